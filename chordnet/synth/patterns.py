"""When a player plays: rhythms drawn at random, in any metre, laid over the chords."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from chordnet.symbolic.piece import Piece
from chordnet.theory import Chord, Key, parse_chord, parse_key

_SECTION_BARS = 8
_TOGETHER = 0.07  # seconds; a stroke this near a change of chord merges with it


class Step(NamedTuple):
    """A point of the grid: subdivision `part` of beat `beat` in its bar, all counted from 0."""

    time: float
    bar: int
    beat: int
    part: int


class Stroke(NamedTuple):
    """An attack. `end` is the next one, and `limit` the end of the chord."""

    start: float
    end: float
    limit: float
    chord: Chord
    following: Chord
    key: Key
    number: int  # of strokes before this one in the chord
    on_beat: bool


@dataclass(frozen=True)
class Chart:
    """What the band reads. `swing` is where the off-beat falls: 0.5 is straight."""

    piece: Piece
    swing: float = 0.5

    def steps(self, fine: bool = False) -> Iterator[Step]:
        """Eighth notes or, if `fine`, sixteenths."""
        parts = [0, 1 / 3, 2 / 3] if self.piece.compound else [0, self.swing]
        if fine and self.swing == 0.5 and not self.piece.compound:
            parts = [0, 0.25, 0.5, 0.75]
        downbeats = set(self.piece.downbeats)
        bar, beat = -1, 0
        for start, end in pairwise(self.piece.beats):
            bar, beat = (bar + 1, 0) if start in downbeats else (bar, beat + 1)
            for part, fraction in enumerate(parts):
                yield Step(start + fraction * (end - start), bar, beat, part)

    def strokes(
        self, on_beats: float, off_beats: float, random: Generator, fine: bool = False
    ) -> Iterator[Stroke]:
        """A bar's rhythm, repeated through each section, and a stroke at every change of chord.

        `on_beats` and `off_beats` are the chances that a step of each kind is in the rhythm.
        """
        rhythm: dict[tuple[int, int, int], bool] = {}
        times = []
        for step in self.steps(fine):
            place = (step.bar // _SECTION_BARS, step.beat, step.part)
            if place not in rhythm:
                chance = off_beats if step.part else on_beats if step.beat else 0.3 + 2 * on_beats
                rhythm[place] = random.random() < chance
            if rhythm[place]:
                times.append(step.time)
        return self._over_chords(np.array(times))

    def _over_chords(self, times: np.ndarray) -> Iterator[Stroke]:
        segments, beats = self.piece.chords, set(self.piece.beats)
        key_starts = [key.start for key in self.piece.keys]
        for segment, after in zip(segments, segments[1:] + segments[-1:], strict=True):
            chord, following = parse_chord(segment.label), parse_chord(after.label)
            if chord.root is None:
                continue
            key = parse_key(self.piece.keys[bisect_right(key_starts, segment.start) - 1].label)
            first, last = times.searchsorted([segment.start + _TOGETHER, segment.end - _TOGETHER])
            edges = [segment.start, *times[first:last].tolist(), segment.end]
            following = chord if following.root is None else following
            for number, (start, end) in enumerate(pairwise(edges)):
                on_beat = number == 0 or start in beats
                yield Stroke(start, end, segment.end, chord, following, key, number, on_beat)
