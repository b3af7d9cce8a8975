"""Each chord's role in its key: numeral, function, cadence, and how expected it was."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from chordnet.analysis.expectation import VOCABULARY, Move, default_expectation, moves, surprisal
from chordnet.analysis.numerals import Function, Numeral, roman_numeral, triad_quality
from chordnet.analysis.sources import Reader, Source
from chordnet.io.transcription import Transcription
from chordnet.theory import Chord, Key, Segment, parse_chord, parse_key
from chordnet.theory.segments import labels_at

Cadence = Literal["authentic", "half", "plagal", "deceptive"]

_CANDIDATES = 3
# A chord ends a phrase if it lasts this many times as long as the one before and the usual one.
_HELD = 1.6


@dataclass(frozen=True)
class Candidate:
    """A triad that might have come next."""

    label: str
    numeral: str
    probability: float


@dataclass(frozen=True)
class ChordRole:
    """One chord. The fields after `label` are empty for `N` and `X`.

    `cadence` stands on the chord of arrival. `expected` lists the likeliest triads, given only
    what came before, and `surprisal` is that of the actual one in bits. Both are empty where the
    triad does not change, as from C to C7.
    """

    start: float
    end: float
    label: str
    key: str | None = None
    numeral: str | None = None
    function: Function | None = None
    cadence: Cadence | None = None
    surprisal: float | None = None
    expected: tuple[Candidate, ...] = ()


@dataclass(frozen=True)
class Harmony:
    """`expected` lists the likeliest triads to follow the last chord."""

    key: str | None
    chords: list[ChordRole]
    expected: tuple[Candidate, ...]


def analyse_harmony(
    source: Source, *, model: str | Path = "default", device: str = "auto"
) -> Harmony:
    """Analyse a transcription, a file of chord labels, or a recording, which `model` hears."""
    song = Reader(model, device)(source)
    keys, numerals = local_keys(song), roman_numerals(song)
    cadences = _cadences(song.chords, keys, numerals)
    predicted, upcoming = _predictions(song)
    roles = []
    for position, (chord, numeral) in enumerate(zip(song.chords, numerals, strict=True)):
        if numeral is None:
            roles.append(ChordRole(chord.start, chord.end, chord.label))
            continue
        role = (str(keys[position]), str(numeral), numeral.function, cadences.get(position))
        bits, expected = predicted.get(position, (None, ()))
        roles.append(ChordRole(chord.start, chord.end, chord.label, *role, bits, expected))
    return Harmony(song.key, roles, upcoming)


def local_keys(song: Transcription) -> list[Key | None]:
    """The key in the middle of each chord."""
    names = labels_at(song.keys, ((chord.start + chord.end) / 2 for chord in song.chords), "")
    return [parse_key(name) if name else None for name in names]


def roman_numerals(song: Transcription) -> list[Numeral | None]:
    """The numeral of each chord; None where there is no chord or no key."""
    chords, keys = [parse_chord(chord.label) for chord in song.chords], local_keys(song)
    balance = sum(
        segment.duration * (1 if {4, 10} <= chord.intervals else -1)
        for segment, chord, key in zip(song.chords, chords, keys, strict=True)
        if key and chord.root == key.tonic
    )
    numerals: list[Numeral | None] = []
    later = following = None
    for chord, key in zip(reversed(chords), reversed(keys), strict=True):
        if chord.root is None or key is None:
            numerals.append(None)
            continue
        if later is not None and later.root != chord.root:
            following = later
        numerals.append(roman_numeral(chord, key, following, blues=balance > 0))
        later = chord
    return numerals[::-1]


def _predictions(
    song: Transcription,
) -> tuple[dict[int, tuple[float, tuple[Candidate, ...]]], tuple[Candidate, ...]]:
    """By position, each move's surprisal and candidates; and the candidates after the end."""
    heard = list(moves(song.chords, song.keys))
    if not heard:
        return {}, ()
    last = heard[-1]
    unheard = Move(len(song.chords), last.key, (*last.history, last.triad), last.triad)
    *past, (_, ahead) = default_expectation().predict([*heard, unheard])
    predicted = {
        move.position: (round(surprisal(chances[move.triad]), 2), _likeliest(chances, move.key))
        for move, chances in past
    }
    return predicted, _likeliest(ahead, last.key)


def _likeliest(chances: NDArray[np.float64], key: Key) -> tuple[Candidate, ...]:
    candidates = []
    for triad in np.argsort(-chances, kind="stable")[:_CANDIDATES]:
        chord = VOCABULARY.chords[triad].transpose(key.tonic)
        chance = round(float(chances[triad]), 3)
        candidates.append(Candidate(chord.label(key), str(roman_numeral(chord, key)), chance))
    return tuple(candidates)


@dataclass
class _Stay:
    """Neighbouring chords on one root, such as Gsus4, G and G7."""

    position: int
    key: Key
    first: Chord
    last: Chord
    function: Function
    seconds: float = 0.0
    before_rest: bool = True

    def step_in(self, key: Key) -> int:
        return ((self.first.root or 0) - key.tonic) % 12


def _cadences(
    chords: Sequence[Segment], keys: Sequence[Key | None], numerals: Sequence[Numeral | None]
) -> dict[int, Cadence]:
    """By the position of the chord of arrival."""
    stays: list[_Stay] = []
    for position, (segment, key, numeral) in enumerate(zip(chords, keys, numerals, strict=True)):
        if key is None or numeral is None:
            continue
        chord = parse_chord(segment.label)
        if stays:
            stays[-1].before_rest = numerals[position - 1] is None
        if not stays or stays[-1].last.root != chord.root:
            stays.append(_Stay(position, key, chord, chord, numeral.function))
        stays[-1].last, stays[-1].before_rest = chord, True
        stays[-1].seconds += segment.duration
    found = {}
    usual = statistics.median([stay.seconds for stay in stays] or [0.0])
    for index, (before, arrival) in enumerate(pairwise(stays)):
        closes = arrival.before_rest or arrival.seconds >= _HELD * max(before.seconds, usual)
        prepared = index > 0 and stays[index - 1].function == "subdominant"
        if cadence := _cadence(before, arrival, closes, prepared):
            found[arrival.position] = cadence
    return found


def _cadence(before: _Stay, arrival: _Stay, closes: bool, prepared: bool) -> Cadence | None:
    """V to I always counts. The weaker kinds fill any pop loop, so they must end a phrase."""
    source, goal = before.step_in(arrival.key), arrival.step_in(arrival.key)
    dominant = source == 7 and triad_quality(before.last) != "min"
    if goal == 0 and arrival.first.bass_interval != 7:
        if dominant:
            return "authentic"
        return "plagal" if source == 5 and closes else None
    sixth = (9, "min") if arrival.key.mode == "major" else (8, "maj")
    if dominant and (goal, triad_quality(arrival.first)) == sixth:
        return "deceptive" if closes or prepared or 10 in before.last.intervals else None
    # A phrase rests on the plain triad of V; with a seventh it is still on its way.
    return "half" if goal == 7 and closes and arrival.last.intervals == {0, 4, 7} else None
