"""Pieces from nothing. Their labels are true by construction."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from chordnet.symbolic.piece import Note, Piece, Track, pick
from chordnet.symbolic.voicing import above, guitar_shape, spread
from chordnet.synth import lines, styles
from chordnet.synth.arrange import arrange, perform
from chordnet.synth.patterns import Chart
from chordnet.synth.progressions import Harmony, invert
from chordnet.synth.styles import STYLES, Style
from chordnet.theory import VOCABULARIES, Chord, Key, Segment, parse_chord
from chordnet.theory.chords import NINTH
from chordnet.theory.segments import fill_gaps, merge_repeats

_MODES = {
    "major": {"major": 56, "mixolydian": 8, "lydian": 2},
    "minor": {"minor": 26, "dorian": 6, "phrygian": 2},
}
# Beats in a bar, and whether they divide into three: 4/4, 3/4, 6/8, 2/4 and 12/8.
_METRES = ((4, False), (3, False), (2, True), (2, False), (4, True))
_METRE_WEIGHTS = (70, 14, 9, 3, 4)
_RELEASE = 0.25  # seconds for which the last chord is still heard
_SLASH = "maj/2"  # as in F/G
_SURF, _APPLAUSE = 122, 126  # General MIDI programs


def compose(style: str, random: Generator, key: Key) -> Piece:
    """30 to 60 seconds in one of `STYLES`, or a shorter `take`, `drums`, `noise` or `silence`."""
    if style in STYLES:
        return arrange(_chart(STYLES[style], key, random), STYLES[style], random)
    if style in ("take", "extended-take"):
        return _take(style == "extended-take", random)
    duration = random.uniform(4, 20)
    piece = Piece([], duration, chords=[Segment(0.0, duration, "N")])
    if style == "drums":
        beats = np.arange(0, duration, 60 / random.uniform(70, 160)).tolist()
        piece = replace(piece, beats=beats, downbeats=beats[::4])
        drums = perform(lines.drums(Chart(piece), random), styles.DRUMS, 100, random)
        return replace(piece, tracks=[drums])
    if style == "noise":
        wash = [Note(0.0, duration, int(random.integers(52, 68)), 100)]
        sources = [Track(wash, kind="noise")] * 2 + [Track(wash, _SURF), Track(wash, _APPLAUSE)]
        return replace(piece, tracks=[pick(random, sources)])
    return piece


def _chart(style: Style, home: Key, random: Generator) -> Piece:
    """Chords, keys and beats, with no notes yet."""
    per_bar, compound = pick(random, _METRES, _METRE_WEIGHTS)
    beat_seconds = 60 / random.uniform(*style.tempos) * (1.35 if compound else 1)
    total = per_bar * round(random.uniform(32, 56) / beat_seconds / per_bar)
    drummer = any(styles.DRUMS in seat.programs and seat.chance > 0.9 for seat in style.seats)
    count_in = per_bar * pick(random, (1, 2)) if drummer and random.random() < 0.25 else 0
    changes = _changes(style, home, per_bar, count_in, total, random)

    drift = np.cumsum(random.normal(0, 0.002 if drummer else 0.012, total))
    lengths = beat_seconds * np.exp(drift - drift.mean())
    beats = (pick(random, (0.0, 0.2, 1.5)) * random.random() + np.r_[0, lengths.cumsum()]).tolist()
    edges = np.interp([change[0] for change in changes] + [total], range(total + 1), beats).tolist()
    duration = edges[-1] = edges[-1] + _RELEASE
    chords: list[Segment] = []
    keys: list[Segment] = []
    for (_, chord, key), start, end in zip(changes, edges, edges[1:], strict=False):
        chords.append(Segment(start, end, chord.label(key)))
        keys.append(Segment(start if keys else 0.0, end, str(key)))
    chords = merge_repeats(fill_gaps(chords, duration, "N"))
    return Piece([], duration, beats, beats[::per_bar], chords, merge_repeats(keys), compound)


def _changes(
    style: Style, key: Key, per_bar: int, first: int, total: int, random: Generator
) -> list[tuple[float, Chord, Key]]:
    """The beat on which each chord starts: two phrases in turn, a modulation perhaps, the tonic."""
    tonic = key.tonic
    harmony = Harmony(_draw(_MODES[key.mode], random), pick(random, style.colours))
    phrases = [_phrase(harmony, per_bar, random) for _ in range(2)]
    modulation = total * random.uniform(0.35, 0.6) if random.random() < 0.3 else total
    push = 0.5 if style.swing and per_bar == 4 and random.random() < 0.2 else 0.0
    changes: list[tuple[float, Chord, Key]] = []
    beat, turn = first, 0
    while beat < total:
        if beat >= modulation:
            modulation, tonic = total, (tonic + pick(random, (1, 2, 2, 3, 5, 7, 7, 9))) % 12
            if random.random() < 0.5:
                harmony = replace(harmony, mode=_draw(_MODES["major"] | _MODES["minor"], random))
                phrases = [_phrase(harmony, per_bar, random) for _ in range(2)]
        key = harmony.key(tonic)
        for chord, length in phrases[turn // 2 % 2]:
            if beat < total - per_bar:
                early = push if changes and beat % (2 * per_bar) else 0.0
                changes.append((beat - early, chord.transpose(tonic), key))
            beat += length
        turn += 1
    return [*changes, (total - per_bar, harmony.tonic.transpose(tonic), key)]


def _draw(weights: dict[str, int], random: Generator) -> str:
    return pick(random, list(weights), list(weights.values()))


def _phrase(harmony: Harmony, per_bar: int, random: Generator) -> list[tuple[Chord, int]]:
    """Chords and their lengths in beats, filling whole bars."""
    if harmony.colour in ("blues", "blue"):
        return [(chord, per_bar) for chord in harmony.phrase(12, random)]
    splits = pick(random, (0.0, 0.2, 0.5, 0.9)) if per_bar > 2 else 0.1
    lengths: list[int] = []
    for _ in range(pick(random, (2, 4, 4, 4, 6, 8))):
        if random.random() < splits:
            lengths += [(per_bar + 1) // 2, per_bar // 2]
        else:
            lengths.append(per_bar * (2 if random.random() < 0.2 else 1))
    return list(zip(harmony.phrase(len(lengths), random), lengths, strict=True))


def _take(extended: bool, random: Generator) -> Piece:
    """One chord of about two seconds on one instrument. It has no key and no beats."""
    qualities = VOCABULARIES["full"].qualities
    if extended:
        qualities = VOCABULARIES["extended"].qualities[len(qualities) :]
    chord = Chord(
        int(random.integers(12)),
        pick(random, qualities, [{"maj": 6, "min": 6}.get(q, 1) for q in qualities]),
    )
    if extended:
        quality = _SLASH if random.random() < 0.1 else chord.quality
        chord = parse_chord(f"{Chord(chord.root).root_name()}:{quality}")
    elif random.random() < 0.25:
        chord = invert(chord, random)
    label = chord.label()
    if NINTH in chord.intervals_with_ninth:
        chord = replace(chord, extensions=("2",))  # voicings keep to the tones within an octave
    others = (styles.PIANOS, styles.BOWED, styles.REEDS, styles.KEYBOARDS + styles.PADS)
    family = pick(random, (styles.GUITARS, *others), (4, 2.5, 1.5, 1.5, 1))
    if family is styles.GUITARS:
        pitches = list(guitar_shape(chord, pick(random, (0, 0, 0, 1, 3, 5, 7))))
        gap = random.uniform(0.004, 0.04)
    else:
        bass = above(chord.bass_pitch_class, int(random.integers(40, 62)))
        pitches = sorted({bass, *spread(chord, max(bass + pick(random, (0, 0, 5)), 52), random)})
        gap = pick(random, (0.0, 0.0, 0.02))
    start = pick(random, (0.0, 0.1, 0.5)) * random.random()
    end = start + random.uniform(1.4, 2.6)
    notes = [Note(start + gap * order, end, pitch, 88) for order, pitch in enumerate(pitches)]
    duration = end + _RELEASE * random.random()
    chords = fill_gaps([Segment(start, duration, label)], duration, "N")
    return Piece([perform(notes, pick(random, family), 100, random)], duration, chords=chords)
