"""Pieces for learning rhythm: a band plays a genre's groove, and its beats and bars are known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from chordnet.symbolic.piece import Note, Piece, Track, pick
from chordnet.synth import lines, styles
from chordnet.synth.arrange import perform
from chordnet.synth.grooves import Groove
from chordnet.synth.patterns import Chart, Stroke
from chordnet.synth.progressions import Harmony
from chordnet.theory import Key, Segment

# General MIDI percussion keys.
_KICKS, _SNARES = (35, 36), (38, 38, 40, 40, 37, 39)
_CYMBALS, _TOMS = (42, 42, 42, 44, 46, 51, 51, 53, 54, 59, 69, 70), (38, 38, 41, 43, 45, 47, 48, 50)
_HAND_DRUMS, _CRASHES = (54, 56, 60, 61, 62, 63, 64, 69, 70, 75, 76), (49, 57, 52)
_SYNTHESIZERS = (38, 62, 80, 81, 84, 87, 88, 90, 95, 45, 55, 12, 105)


@dataclass(frozen=True)
class _Pulse:
    """Every step of a piece: its time, its bar, and its count from the first bar line."""

    times: NDArray[np.float64]
    bars: NDArray[np.int64]
    counts: NDArray[np.int64]
    sections: NDArray[np.int64]
    parts: int  # steps in a beat
    metre: int

    def play(self, patterns: str, random: Generator) -> NDArray[np.float64]:
        """The force of each step, from 0 to 1, with a new pattern in some sections."""
        forces = np.zeros(len(self.times))
        for section in np.unique(self.sections):
            if section == self.sections[0] or random.random() < 0.5:
                cycle = self._cycle(pick(random, patterns.split()), random)
            inside = self.sections == section
            forces[inside] = cycle[self.counts[inside] % len(cycle)]
        slips = random.random(len(forces)) < pick(random, (0, 0.03, 0.12))
        eighths = (self.counts % 2 == 0) | (self.parts == 3)
        return np.where(slips & forces.any(), 0.6 * (forces == 0) * eighths, forces)

    def _cycle(self, pattern: str, random: Generator) -> NDArray[np.float64]:
        if pattern != "*":
            drawn = {"x": 1.0, "o": random.uniform(0.55, 0.9)}
            return np.array([drawn.get(c, c == "?" and random.random() < 0.4) for c in pattern])
        on, off = random.uniform(0.35, 0.95), random.uniform(0.1, 0.75)
        beat_seconds = self.times[self.parts] - self.times[0]
        fine = random.uniform(0, 0.5) * (random.random() < 2.2 * beat_seconds - 0.75)
        beat = [on, off * 0.6, off] if self.parts == 3 else [on, fine * 0.7, off, fine]
        chances = np.tile(beat, self.metre * pick(random, (1, 1, 2, 2, 4)))
        chances[:: self.parts * self.metre] = max(on, 0.8)
        return (random.random(len(chances)) < chances).astype(np.float64)


@dataclass(frozen=True)
class _Part(Chart):
    """A chart whose rhythm is given. Unless `marks_changes`, a new chord waits for a stroke."""

    times: tuple[float, ...] = ()
    marks_changes: bool = True

    def strokes(
        self, on_beats: float, off_beats: float, random: Generator, fine: bool = False
    ) -> Iterator[Stroke]:
        times = np.array(self.times if on_beats else ())
        for stroke in self._over_chords(times):
            written = not len(times) or np.abs(times - stroke.start).min() < 0.07
            if written or self.marks_changes:
                yield stroke


def compose_groove(groove: Groove, seconds: float, random: Generator) -> Piece:
    """About `seconds` of music in a steady tempo. It opens on a bar line."""
    period = 60 / np.exp(random.triangular(*np.log(groove.tempos) @ [[1, 0.5, 0], [0, 0.5, 1]]))
    metre, style = groove.metre, styles.STYLES[pick(random, groove.band)]
    count = metre * int(np.ceil(seconds / period / metre))
    beats = (np.arange(count + 1) * period).tolist()
    key = Key(int(random.integers(12)), pick(random, ("major", "major", "minor")))
    harmony = Harmony(key.mode, pick(random, style.colours))
    pace = pick(random, (1, 1, 1, 2, 4), (3, 3, 3, 2 + 6 * (period < 0.45), 1))  # bars a chord
    splits = pick(random, (0, 0.15, 0.4, 0.9), (4, 3, 2, 3 * period)) * (metre > 2)
    pushes = pick(random, (0, 0.3, 0.8), (6, 2, 1)) * (groove.rubato < 0.05 and not groove.compound)
    cycle: list[float] = []
    for bar in range(0, 4 * pace, pace):
        cycle.append(bar * metre - 0.5 * (random.random() < pushes * (0.6 if bar else 0.3)))
        if random.random() < splits:
            late = pick(random, (2, 3), (9, 1)) if metre == 4 else 2
            cycle.append((bar + pace - 1) * metre + late - 0.5 * (random.random() < pushes))
    chords = harmony.phrase(len(cycle), random)
    changes = [
        (max(turn + beat, 0) * period, chord.transpose(key.tonic).label(key))
        for turn in range(0, count, 4 * pace * metre)
        for beat, chord in zip(cycle, chords, strict=True)
        if turn + beat < count - 1
    ]
    ends = [start for start, _ in changes[1:]] + [beats[-1]]
    labels = [Segment(start, end, label) for (start, label), end in zip(changes, ends, strict=True)]
    keys = [Segment(0.0, beats[-1], str(key))]
    piece = Piece([], beats[-1], beats, beats[::metre], labels, keys, groove.compound)
    return add_band(piece, groove, style, random)


def add_band(piece: Piece, groove: Groove, style: styles.Style, random: Generator) -> Piece:
    """Add the players of `style` to a piece that starts on a bar line and keeps one metre."""
    swing = 0.5
    if not piece.tracks and not groove.compound and random.random() < groove.swing:
        swing = random.uniform(0.56, 0.7)
    pulse = _pulse(piece, groove, swing, random)
    if swing > 0.5 and not groove.fine:
        piece = replace(piece, chords=[_swung(chord, pulse) for chord in piece.chords])
    tracks = list(piece.tracks)
    for index, seat in enumerate(style.seats):
        if styles.DRUMS in seat.programs or random.random() >= seat.chance:
            continue
        if piece.tracks and (seat.leads or not index):
            continue
        low = lines.bass in seat.players
        free = seat.leads or (index > 0 and not low and random.random() < 0.4)
        forces = pulse.play("*" if free else groove.bass if low else groove.chords, random)
        if seat.leads:  # a tune repeats its rhythm only loosely
            others = [pulse.play("*", random) for _ in range(3)]
            forces = np.array([forces, *others])[
                random.integers(4, size=len(piece.beats))[pulse.bars], np.arange(len(forces))
            ]
        if not forces.any():
            continue
        marks = not seat.leads and random.random() < (0.8 if low else 0.5)
        part = _Part(piece, swing, tuple(pulse.times[forces > 0]), marks)
        program = pick(random, seat.programs)
        if not low and random.random() < 0.35 * groove.sequenced:
            program = pick(random, _SYNTHESIZERS)
        notes = _touch(list(pick(random, seat.players)(part, random)), pulse, seat.leads, random)
        tracks.append(perform(_rest(notes, pulse, 0.2 * bool(index), random), program, 90, random))
    if groove.kick != "-":
        notes = _rest(list(_drums(groove, pulse, random)), pulse, 0.1, random)
        tracks.append(perform(notes, styles.DRUMS, 100, random))
    return replace(piece, tracks=tracks)


def bend_time(piece: Piece, rubato: float, random: Generator) -> Piece:
    """Let the tempo drift over some seconds and waver from beat to beat, by about `rubato`."""
    knots = np.arange(0, piece.duration + 4, 0.5)
    slow = np.interp(knots, knots[::6], random.normal(0, rubato, len(knots[::6])))
    paces = np.exp(slow + random.normal(0, 0.6 * rubato, len(knots)))
    bent = np.r_[0, np.cumsum(0.5 * paces[:-1])]
    return piece.retime(lambda time: float(np.interp(time, knots, bent)))


def excerpt(piece: Piece, start: float, end: float) -> Piece:
    """The notes that begin between two times, and the labels there, on a clock that starts at 0."""

    def cut(labels: list[Segment]) -> list[Segment]:
        kept = [item for item in labels if item.end > start + 0.05 and item.start < end - 0.05]
        return [
            replace(item, start=max(item.start, start), end=min(item.end, end)) for item in kept
        ]

    def inside(track: Track) -> Track:
        notes = [note for note in track.notes if start - 0.03 <= note.start < end]
        return replace(track, notes=notes)

    beats, downbeats = (
        [t for t in ts if start <= t <= end] for ts in (piece.beats, piece.downbeats)
    )
    tracks, chords, keys = [*map(inside, piece.tracks)], cut(piece.chords), cut(piece.keys)
    part = Piece(tracks, end, beats, downbeats, chords, keys, piece.compound)
    return part.retime(lambda time: max(time - start, 0.0))


def _pulse(piece: Piece, groove: Groove, swing: float, random: Generator) -> _Pulse:
    steps = [0, swing / 2, 0.5, 0.5 + swing / 2] if groove.fine else [0, swing / 2, swing, 0.84]
    if swing == 0.5:
        steps = [0, 1 / 3, 2 / 3] if groove.compound else [0, 0.25, 0.5, 0.75]
    places = (np.arange(len(piece.beats) - 1)[:, None] + steps).ravel()
    times = np.interp(places, np.arange(len(piece.beats)), piece.beats)
    counts = np.arange(len(times))
    bars = counts // (len(steps) * groove.metre)
    sections = (bars + pick(random, (0, 4))) // pick(random, (4, 8, 8))
    return _Pulse(times, bars, counts, sections, len(steps), groove.metre)


def _swung(chord: Segment, pulse: _Pulse) -> Segment:
    """The chord with its edges on the pulse's own steps."""
    even = np.linspace(0, pulse.times[-pulse.parts], len(pulse.times) - pulse.parts + 1)
    times = pulse.times[: len(even)]
    start, end = (t + np.interp(t, even, times - even) for t in (chord.start, chord.end))
    return replace(chord, start=float(start), end=float(end))


def _touch(notes: list[Note], pulse: _Pulse, loose: bool, random: Generator) -> list[Note]:
    """A player's own accents, and a habit of playing ahead of the beat or behind it."""
    accents = random.normal(0, pick(random, (3, 8, 14)), pulse.parts * pulse.metre)
    if pulse.metre == 4 and random.random() < 0.3:
        accents[pulse.parts :: 2 * pulse.parts] += 16
    spread = random.uniform(0.005, 0.035) if loose else random.uniform(0, 0.01)
    shifts = random.normal(random.normal(-0.005, spread / 2), spread, len(pulse.times) + 1)
    steps = pulse.times.searchsorted([note.start - 0.04 for note in notes])
    clipped = random.uniform(0.08, 0.25) if random.random() < 0.15 else np.inf
    played = []
    for note, step in zip(notes, steps.tolist(), strict=True):
        start = max(note.start + shifts[step], 0.0)
        end = min(note.end + shifts[step], start + clipped)
        played.append(Note(start, end, note.pitch, note.velocity + accents[step % len(accents)]))
    return played


def _rest(notes: list[Note], pulse: _Pulse, chance: float, random: Generator) -> list[Note]:
    """Leave out whole sections."""
    playing = random.random(pulse.sections[-1] + 1) >= chance
    steps = pulse.times.searchsorted([note.start + 0.05 for note in notes]) - 1
    return [n for n, keep in zip(notes, playing[pulse.sections[steps]], strict=True) if keep]


def _drums(groove: Groove, pulse: _Pulse, random: Generator) -> Iterator[Note]:
    """The groove's kick, snare and cymbal, perhaps hand drums, and fills that lead to a crash."""
    voices = [
        (pick(random, _KICKS), groove.kick, random.uniform(85, 120)),
        (pick(random, _SNARES), groove.snare, random.uniform(80, 120)),
        (pick(random, _CYMBALS), groove.cymbal, random.uniform(60, 110)),
        *((pick(random, _HAND_DRUMS), "*", random.uniform(50, 95)) for _ in range(2)),
    ][: pick(random, (3, 3, 3, 4, 5))]
    per_bar, busy = pulse.parts * pulse.metre, pick(random, (0, 0.4, 0.8))
    filling = np.zeros(len(pulse.times), bool)
    for line in range(pick(random, (2, 4, 4)) * per_bar, len(filling), 4 * per_bar):
        if random.random() < busy:
            filling[line - pulse.parts * pick(random, (1, 2, 2, pulse.metre)) : line] = True
        if random.random() < busy:
            time = pulse.times[line - 2 * (pulse.parts == 4 and random.random() < 0.15)]
            yield Note(time, time + 1, pick(random, _CRASHES), 100)
    for key, patterns, velocity in voices:
        forces = pulse.play(patterns, random) * (~filling | (key in _KICKS))
        for time, force in zip(pulse.times[forces > 0], forces[forces > 0], strict=True):
            yield Note(time, time + 0.2, key, round(velocity * force))
    chances = np.where(pulse.counts % 2, random.random(), 0.85)
    for time in pulse.times[filling & (random.random(len(filling)) < chances)]:
        yield Note(time, time + 0.2, pick(random, _TOMS), 98)
