"""A transcription laid out in sections and bars, for the page and the chart."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from chordnet.analysis import find_sections
from chordnet.analysis.bars import find_bars
from chordnet.analysis.triads import triad_of
from chordnet.io.transcription import Transcription
from chordnet.report.names import key_name
from chordnet.theory import Segment, parse_chord, parse_key

#: Below this confidence, the model thinks a chord more likely wrong than right.
DOUBT = 0.5
_PHRASE = 4  # bars


@dataclass(frozen=True)
class Cell:
    """The part of chord number `chord` that lies in one bar."""

    chord: int
    start: float
    beats: float


@dataclass(frozen=True)
class Bar:
    beats: list[float]
    end: float
    cells: list[Cell]

    @property
    def start(self) -> float:
        return self.beats[0]


@dataclass(frozen=True)
class Part:
    label: str
    bars: list[Bar]


@dataclass(frozen=True)
class Sheet:
    """`parts` run from the bar of the first chord to that of the last, and may be empty."""

    metre: int
    parts: list[Part]


def lay_out(song: Transcription) -> Sheet:
    sections = [section for section in find_sections(song).sections if section.label != "N"]
    metre, beats, lines = find_bars(song, [section.start for section in sections])
    starts = [chord.start for chord in song.chords]
    bars = [_bar(song, starts, beats[a : b + 1].tolist()) for a, b in pairwise(lines)]
    rooted = [parse_chord(chord.label).root is not None for chord in song.chords]
    played = [i for i, bar in enumerate(bars) if any(rooted[cell.chord] for cell in bar.cells)]
    if not played:
        return Sheet(metre, [])
    bars = bars[played[0] : played[-1] + 1]
    downbeats = np.array([bar.start for bar in bars] + [bars[-1].end])
    cuts = [0, *(int(np.abs(downbeats - s.start).argmin()) for s in sections[1:]), len(bars)]
    for index in range(1, len(cuts) - 1):
        cuts[index] = _squared(song, bars, *cuts[index - 1 : index + 2])
    labels = [section.label for section in sections] or ["A"]
    spans = zip(labels, cuts, cuts[1:], strict=False)
    return Sheet(metre, [Part(label, bars[a:b]) for label, a, b in spans if b > a])


def facts(song: Transcription, metre: int) -> list[str]:
    """What stands under the title. A tuning is given only if it is audibly not 440 Hz."""
    items = [key_name(parse_key(song.key))] if song.key else []
    if song.key and song.tempo:
        items.append(f"{song.tempo:.0f} bpm")
    items += [f"{metre}/4"] * bool(song.key)
    if song.key and song.tuning_hz and abs(song.tuning_hz - 440) >= 2:
        items.append(f"A = {song.tuning_hz:.0f} Hz")
    return items


def is_doubtful(chord: Segment) -> bool:
    return chord.confidence is not None and chord.confidence < DOUBT and chord.label != "N"


def _squared(song: Transcription, bars: list[Bar], before: int, cut: int, after: int) -> int:
    """Inside one long triad a boundary is a guess, so there it may move to complete four bars."""
    for moved in (cut, cut + 1, cut - 1, cut + 2, cut - 2):
        if before < moved < after and (moved - before) % _PHRASE == 0:
            between = bars[min(cut, moved) : max(cut, moved)]
            cells = [cell for bar in between for cell in bar.cells] + bars[moved].cells[:1]
            if len({triad_of(song.chords[cell.chord].label) for cell in cells}) == 1:
                return moved
    return cut


def _bar(song: Transcription, starts: list[float], beats: list[float]) -> Bar:
    """A chord that only spills over the bar line, by less than half a beat, is left out."""
    start, end = beats[0], beats[-1]
    beat = (end - start) / (len(beats) - 1)
    cells: list[Cell] = []
    for index in range(max(bisect_right(starts, start) - 1, 0), bisect_left(starts, end)):
        chord = song.chords[index]
        inside = min(chord.end, end) - max(chord.start, start)
        if inside >= min(beat, chord.duration) / 2 - 1e-9:
            cells.append(Cell(index, max(chord.start, start) if cells else start, inside / beat))
    return Bar(beats[:-1], end, cells)
