"""Crowded arrangements for training the harmony analyser.

The composer plays exactly the chord it names. A pop arranger leaves the root to the bass, adds
ninths, holds notes across changes and puts a chord over a foreign bass, all under a plain label.
"""

from collections.abc import Iterator
from dataclasses import replace

from numpy.random import Generator

from chordnet.symbolic.piece import Note, Piece, pick
from chordnet.symbolic.voicing import scale_over
from chordnet.synth import accompanists, lines
from chordnet.synth.arrange import perform
from chordnet.synth.patterns import Chart
from chordnet.theory import Chord, Key, parse_chord, parse_key
from chordnet.theory.segments import fill_gaps, labels_at

_PLAYERS = (
    *(accompanists.comp, accompanists.comp, accompanists.pad, accompanists.pad),
    *(accompanists.strum, accompanists.arpeggio, accompanists.power_chords),
)


def crowded_band(song: Piece, random: Generator, seconds: float = 70) -> Piece:
    """An excerpt of the song's chords, recoloured and played by four to ten parts."""
    start = pick(random, song.downbeats[: max(len(song.downbeats) // 2, 1)])
    song = replace(song, tracks=[]).retime(lambda time: time - start)
    seconds = min(seconds, song.duration)
    keys = fill_gaps(song.keys, seconds, song.keys[0].label)
    key, chords = parse_key(keys[0].label), fill_gaps(song.chords, seconds, "N")
    richness = pick(random, (0, 0.4, 0.9))
    names = {
        label: _recolour(parse_chord(label), key, richness, random).label()
        for label in sorted({chord.label for chord in chords})
    }
    chords = [replace(chord, label=names[chord.label]) for chord in chords]
    beats, bars = (
        [t for t in times if 0 <= t <= seconds] for times in (song.beats, song.downbeats)
    )
    chart = Chart(Piece([], seconds, beats, bars, chords, keys, song.compound))

    parts = [list(lines.bass(chart, random))]
    for _ in range(random.integers(2, 5)):
        notes = list(pick(random, _PLAYERS)(chart, random))
        parts.append(list(_revoice(notes, chart.piece, key, random)))
    parts += [list(lines.melody(chart, random)) for _ in range(random.integers(1, 4))]
    parts += [
        list(lines.ostinato(chart, key, random)) for _ in range(pick(random, (0, 0, 1, 1, 2)))
    ]
    tracks = [perform(notes, 0, 100, random) for notes in parts]
    return replace(chart.piece, tracks=tracks)


def _recolour(chord: Chord, key: Key, richness: float, random: Generator) -> Chord:
    if chord.root is None:
        return chord
    scale = scale_over(chord, key)
    if chord.quality == "sus2" and random.random() < 0.8:
        chord = Chord(chord.root, "maj" if (chord.root + 4) % 12 in scale else "min")
    root = chord.root or 0
    if chord.quality in ("maj", "min") and chord.bass == "1" and random.random() < richness:
        seventh = "7" if (root + 10) % 12 in scale else "maj7"
        chord = replace(chord, quality="min7" if chord.quality == "min" else seventh)
    over_dominant = (root - key.tonic - 3 * (key.mode == "minor")) % 12 in (2, 5)
    if over_dominant and random.random() < 0.1:
        return chord.over(key.tonic + (7 if key.mode == "major" else 10))
    return chord


def _revoice(notes: list[Note], piece: Piece, key: Key, random: Generator) -> Iterator[Note]:
    """Drop the left hand, and trade some chord tones for the scale's tensions."""
    floor, rootless = pick(random, (0, 50, 55, 55)), random.random() < 0.5
    tension = pick(random, (0, 0, 0.3, 0.7))
    draws: dict[tuple[str, int], float] = {}
    labels = labels_at(piece.chords, (note.start for note in notes), "N")
    for note, label in zip(notes, labels, strict=True):
        chord = parse_chord(label)
        if chord.root is None or note.pitch < floor:
            continue
        interval = (note.pitch - chord.root) % 12
        step = {0: 2, 7: -2 if 3 in chord.intervals else 2}.get(interval, 0)
        chance = tension if interval == 0 else tension / 3
        if step and draws.setdefault((label, interval), random.random()) < chance:
            if (note.pitch + step) % 12 in scale_over(chord, key):
                note = note._replace(pitch=note.pitch + step)
        elif interval == 0 and rootless and len(chord.intervals) > 3 and chord.bass == "1":
            continue
        yield note
