"""The two checks that need no audio: Chen's cross-entropy and Pauwels's diatonic share."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from chordnet.data.corpus import read_corpus
from chordnet.errors import InputError, InputWarning
from chordnet.evaluation.entropy import cross_entropy, fixed_weights, witten_bell
from chordnet.evaluation.metrics import Tally, align
from chordnet.experiments.tables import Table, percent
from chordnet.io.annotations import read_chords, read_keys_of
from chordnet.io.discovery import find_files
from chordnet.io.label_files import may_hold_chords
from chordnet.theory import VOCABULARIES, Chord, Key, Segment, parse_chord, parse_key
from chordnet.theory.lerdahl import is_diatonic

_ORDERS = range(6)
_TRIADS = VOCABULARIES["triads"]


class Labels(NamedTuple):
    chords: list[Segment]
    keys: list[Segment]


def read_labels(folder: Path) -> list[Labels]:
    """The songs of a corpus, or else the folder's JAMS files, and `.lab` files with `.key.lab`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    with contextlib.suppress(InputError):
        return [Labels(song.chords, song.keys) for song in read_corpus(folder).songs]
    songs, problems = [], []
    for path in sorted(find_files(folder, _holds_chords)):
        try:
            songs.append(Labels(read_chords(path), read_keys_of(path)))
        except InputError as error:
            problems.append(str(error))
    if not songs:
        raise InputError(problems[0] if problems else f"{folder}: holds no .lab or JAMS file")
    if problems:
        message = f"left out {len(problems)} files of {folder}, such as {problems[0]}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return [song for song in songs if song.chords]


def entropy_table(songs: Sequence[Labels]) -> Table:
    """Leave-one-out cross-entropy of the next major or minor chord, at each maximum order."""
    majmin = VOCABULARIES["majmin"]
    labels = [[majmin.encode(parse_chord(c.label)) for c in song.chords] for song in songs]
    labels = [[label for label in song if 0 <= label < majmin.no_chord] for song in labels]
    changes = [[label for label, _ in itertools.groupby(song)] for song in labels if song]
    if len(changes) < 2:
        raise InputError("the cross-entropy needs at least two songs with major or minor chords")
    rows = [
        [name, *(f"{cross_entropy(changes, majmin.no_chord, n, blend):.2f}" for n in _ORDERS)]
        for name, blend in (("Witten-Bell", witten_bell), ("equal weights", fixed_weights))
    ]
    title = f"Bits a chord change: {len(changes)} songs, {sum(map(len, changes)):,} chords"
    return Table("bits", title, ["blend", *(f"order {order}" for order in _ORDERS)], rows)


def diatonic_table(songs: Sequence[Labels]) -> Table:
    """The share of diatonic chords, under each reading of a text that defines neither word."""
    pieces = [piece for song in songs if song.keys for piece in _pieces(song)]
    if not pieces:
        raise InputError("the diatonic share needs songs whose keys are labelled")
    rows = []
    for name, verdict in _READINGS.items():
        by_time = by_count = Tally()
        for chord, key, seconds in pieces:
            if (diatonic := verdict(chord, key)) is not None:
                by_time += Tally(diatonic * seconds, seconds)
                by_count += Tally(diatonic, 1)
        rows.append([name, percent(by_time.share), percent(by_count.share)])
    title = f"Diatonic chords in {sum(bool(song.keys) for song in songs)} songs"
    return Table("share", title, ["reading", "% of time", "% of chords"], rows)


def _holds_chords(path: Path) -> bool:
    return path.suffix.lower() in (".lab", ".jams") and may_hold_chords(path)


def _pieces(song: Labels) -> Iterator[tuple[Chord, Key, float]]:
    """Each chord that has a key, and its seconds. A change of key cuts a chord in two."""
    for label, key, seconds in zip(*align(song.chords, song.keys, "X"), strict=True):
        if key.label != "X" and label != "X":
            yield parse_chord(label), parse_key(key.label), float(seconds)


def _triad(chord: Chord) -> Chord | None:
    label = _TRIADS.encode(chord)
    return _TRIADS.chords[label] if 0 <= label < _TRIADS.no_chord else None


def _by_triad(chord: Chord, key: Key) -> bool | None:
    triad = _triad(chord)
    return None if triad is None else is_diatonic(triad, key)


def _plain_triads(chord: Chord, key: Key) -> bool | None:
    return _by_triad(chord, key) if len(chord.intervals) == 3 else None


def _natural_minor(chord: Chord, key: Key) -> bool | None:
    triad = _triad(chord)
    return None if triad is None else triad.pitch_classes <= key.scale


def _every_note(chord: Chord, key: Key) -> bool | None:
    return None if chord.root is None else is_diatonic(chord, key)


#: Whether a chord is diatonic, or None if it is not counted at all.
_READINGS: dict[str, Callable[[Chord, Key], bool | None]] = {
    "plain triads only": _plain_triads,
    "chords reduced to triads": _by_triad,
    "the same, in natural minor": _natural_minor,
    "every note of every chord": _every_note,
    "triads, with N and other chords against": lambda chord, key: bool(_by_triad(chord, key)),
}
