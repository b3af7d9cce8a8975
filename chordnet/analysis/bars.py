"""Bars that cover a whole song: the tracked ones, or else a guess from where its chords change."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chordnet.io.transcription import Transcription

Times = NDArray[np.float64]

# In chord changes on a downbeat: what a bar of another length costs, and what a section is worth.
_ODD_BAR_COST, _SECTION_WEIGHT = 2.2, 0.4
# Triple time has to fit this much better than common time.
_TRIPLE_MARGIN = 1.12


class Bars(NamedTuple):
    """`beats` run from about 0 to the duration. `lines` index them, the first and last included."""

    metre: int
    beats: Times
    lines: list[int]

    def shifted(self, beats: int) -> "Bars":
        """With every bar line so many beats later."""
        last = len(self.beats) - 1
        first = self.lines[1] % self.metre if len(self.lines) > 2 else 0
        # The ends of the song are no true bar lines, so the count is carried on over them.
        inner = [first - self.metre, first, *self.lines[1:-1]]
        lines = {line + beats for line in (inner[0] - self.metre, *inner, inner[-1] + self.metre)}
        return self._replace(lines=sorted({0, last} | {line for line in lines if 0 < line < last}))

    def doubled(self) -> "Bars":
        """At twice the tempo: each bar becomes two."""
        count = len(self.beats)
        beats = np.interp(np.arange(2 * count - 1) / 2, np.arange(count), self.beats)
        return _covering(self.metre, beats, [2 * line for line in self._true_lines()])

    def halved(self, late: int = 0) -> "Bars":
        """At half the tempo, with the bar lines `late` of the present beats later."""
        last, lines = len(self.beats) - 1, self._true_lines()
        first = lines[0] + late
        kept = sorted({0, last, *range(first % 2, last, 2)})
        starts = np.searchsorted(kept, np.array(lines[::2]) + late).tolist()
        return _covering(self.metre, self.beats[kept], starts)

    def _true_lines(self) -> list[int]:
        """Without the start of a pickup and the end of the song."""
        return self.lines[int(self.lines[1] < self.metre) : -1] or [0]


def find_bars(song: Transcription, section_starts: Sequence[float] = ()) -> Bars:
    """The song's own bars. Without downbeats, bars of three or four that its chords change on."""
    if song.beats and song.downbeats and song.metre and len(song.beats) > 1:
        beats = _tracked_grid(np.array(song.beats), song.duration)
        lines = np.searchsorted((beats[:-1] + beats[1:]) / 2, song.downbeats).tolist()
        return _covering(song.metre, beats, lines)
    beats = _beat_grid(song)
    midpoints = (beats[:-1] + beats[1:]) / 2
    sounding = [chord for chord in song.chords if chord.label not in ("N", "X")]
    weights = np.zeros(len(beats))
    period = float(np.median(np.diff(beats)))
    for chord in sounding:
        weights[np.searchsorted(midpoints, chord.start)] = min(chord.duration / period / 3, 1)
    for start in [*section_starts, *(chord.start for chord in sounding[:1])]:
        weights[np.searchsorted(midpoints, start)] += _SECTION_WEIGHT
    (common, in_four), (triple, in_three) = _bar_lines(weights, 4), _bar_lines(weights, 3)
    if triple > _TRIPLE_MARGIN * common + 0.5:
        return Bars(3, beats, in_three)
    return Bars(4, beats, in_four)


def _covering(metre: int, beats: Times, lines: list[int]) -> Bars:
    """Bars at `lines`, and counted on through the start, the end and any long gap."""
    last = len(beats) - 1
    lines = sorted({line for line in lines if line < last}) or [0]
    cuts = {0, last, *range(lines[0], 0, -metre), *range(lines[-1], last, metre)}
    for start, end in pairwise(lines):
        cuts.update(range(start, end, metre) if end - start >= 2 * metre else [start])
    return Bars(metre, beats, sorted(cuts))


def _tracked_grid(beats: Times, duration: float) -> Times:
    """The beats, carried on to both ends of the song and through its pauses."""
    period = float(np.median(np.diff(beats)))
    pieces = [np.arange(beats[0] - period, -period / 4, -period)[::-1].clip(0)]
    for start, end in pairwise(beats.tolist()):
        count = round((end - start) / period) if end - start > max(2.5 * period, 1.5) else 1
        pieces.append(start + (end - start) * np.arange(count) / count)
    grid = np.concatenate([*pieces, np.arange(beats[-1], duration, period)])
    grid = grid[grid < duration - period / 2]
    return np.append(grid if len(grid) else 0.0, duration)


def _beat_grid(song: Transcription) -> Times:
    """The beats or the chord changes, with more beats spread evenly through any gap."""
    anchors = np.array([beat for beat in song.beats or [] if 0 <= beat < song.duration])
    if len(anchors) >= 4:
        period = float(np.median(np.diff(anchors)))
    else:
        anchors = np.array([chord.start for chord in song.chords])
        period = _pulse(np.diff(anchors))
    kept = [0.0]
    for anchor in anchors:
        if min(anchor - kept[-1], song.duration - anchor) > period / 2:
            kept.append(float(anchor))
    pieces = [
        np.linspace(start, end, max(round((end - start) / period), 1), endpoint=False)
        for start, end in pairwise([*kept, song.duration])
    ]
    return np.concatenate([*pieces, [song.duration]])


def _pulse(durations: Times) -> float:
    """The seconds a beat that make most chords last whole beats, and if possible whole bars."""
    periods = np.geomspace(0.3, 1.0, 400)
    beats = durations[durations < 12][:2000, None] / periods
    fit = sum(np.cos(2 * np.pi * beats / group).sum(0) for group in (1, 2, 4))
    usual = np.exp(-0.5 * np.log2(periods / 0.55) ** 2)
    return float(periods[np.argmax((fit + 1e-3) * usual)])


def _bar_lines(weights: Times, metre: int) -> tuple[float, list[int]]:
    """The best score and its bar lines. The first and the last bar may be short at no cost."""
    last = len(weights) - 1
    scores, previous = [0.0], [0]
    for end in range(1, last + 1):
        options = []
        for length in range(1, min(metre + 2, end) + 1):
            start = end - length
            regular = length == metre or (length < metre and (start == 0 or end == last))
            gain = 0.0 if start == 0 and length < metre else weights[start]
            if length == metre == 4:
                gain += weights[start + 2] / 2
            # Of two equal readings, the one with whole bars wins.
            cost = 0.01 * (length != metre) + _ODD_BAR_COST * (not regular)
            options.append((scores[start] + gain - cost, start))
        score, start = max(options)
        scores.append(score)
        previous.append(start)
    lines = [last]
    while lines[-1]:
        lines.append(previous[lines[-1]])
    return scores[-1], lines[::-1]
