"""A transcription laid out in sections, lines and bars, for the page, the chart and ChordPro."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np

from chordnet.analysis.bars import Bars
from chordnet.analysis.sections import Phrasing
from chordnet.io.transcription import Transcription
from chordnet.report.names import key_name
from chordnet.report.repeats import Readings
from chordnet.theory import Segment, parse_key

#: Below this confidence, the model thinks a chord more likely wrong than right.
DOUBT = 0.5
BARS_A_LINE = 4
# A chord that comes up to this share of a beat early is written on that beat.
_PUSH = 0.6


@dataclass(frozen=True)
class Cell:
    """Chord number `chord`, for some beats of one bar. In a repeat it may be heard elsewhere."""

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
class Line:
    """The bars of its part at these indices, played `times` over."""

    bars: range
    times: int = 1


@dataclass(frozen=True)
class Part:
    """A section, with all its `bars` as they are played, and how it is written when folded.

    Attributes:
        label: its letter, which like sections share.
        name: the letter, numbered if an earlier section with that letter has other chords.
        lines: one pass through it. There are none if a part of the same name has come before.
        times: the number of passes.
    """

    label: str
    bars: list[Bar]
    name: str = ""
    lines: list[Line] = field(default_factory=list)
    times: int = 1


@dataclass(frozen=True)
class Sheet:
    """`parts` run from the bar of the first chord to that of the last, and may be empty."""

    metre: int
    parts: list[Part]


def lay_out(song: Transcription) -> Sheet:
    phrasing = Phrasing(song)
    return lay_out_in(phrasing, phrasing.bars())


def lay_out_in(phrasing: Phrasing, grid: Bars) -> Sheet:
    """The sheet of `phrasing.song` with these bar lines."""
    song, sections = phrasing.song, phrasing.sections(grid)
    if not sections:
        return Sheet(grid.metre, [])
    starts, beats = [chord.start for chord in song.chords], grid.beats.tolist()
    heard = [_bar(song, starts, beats[a : b + 1]) for a, b in pairwise(grid.lines)]
    # A pickup is no bar of its phrase.
    pickup = len(heard[sections[0][1][0]].beats) < grid.metre and len(sections[0][1]) > 1
    phrases = [(label, bars[int(pickup and not i) :]) for i, (label, bars) in enumerate(sections)]
    sources = Readings(song.chords, _chords_on_beats(starts, grid)).shared(phrases)
    bars = [_copy(heard[source], bar) for source, bar in zip(sources, heard, strict=True)]
    parts = [Part(label, [bars[index] for index in span]) for label, span in sections]
    return Sheet(grid.metre, list(_folded(song, parts, pickup)))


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


def whole_beats(bar: Bar) -> list[int]:
    """The beats of each cell, rounded so that they fill the bar. Each has at least one."""
    starts = [cell.start for cell in bar.cells[1:]]
    places = np.interp(starts, [*bar.beats, bar.end], range(len(bar.beats) + 1)).tolist()
    edges = [0]
    for index, place in enumerate([*places, len(bar.beats)]):
        room = len(bar.beats) - (len(places) - index)
        edges.append(max(min(int(place + _PUSH), room), edges[-1] + 1))
    return [after - before for before, after in pairwise(edges)]


def _bar(song: Transcription, starts: list[float], beats: list[float]) -> Bar:
    """A chord that only spills over the bar line, by about half a beat or less, is left out."""
    start, end = beats[0], beats[-1]
    beat = (end - start) / (len(beats) - 1)
    cells: list[Cell] = []
    for index in range(max(bisect_right(starts, start) - 1, 0), bisect_left(starts, end)):
        chord = song.chords[index]
        inside = min(chord.end, end) - max(chord.start, start)
        if inside >= min(_PUSH * beat, chord.duration / 2) - 1e-9:
            cells.append(Cell(index, max(chord.start, start) if cells else start, inside / beat))
    middle = Cell(max(bisect_right(starts, (start + end) / 2) - 1, 0), start, len(beats) - 1)
    return Bar(beats[:-1], end, cells or [middle])


def _chords_on_beats(starts: list[float], grid: Bars) -> np.ndarray:
    """(bars, beats): the chord on each beat, and -1 past the end of a bar."""
    chords = (np.searchsorted(starts, grid.beats[1:] - _PUSH * np.diff(grid.beats)) - 1).clip(0)
    lines = np.array(grid.lines)
    beats = lines[:-1, None] + np.arange(np.diff(lines).max())
    return np.where(beats < lines[1:, None], chords[beats.clip(max=len(chords) - 1)], -1)


def _copy(source: Bar, bar: Bar) -> Bar:
    """`bar` with the chords of `source`, which has as many beats."""
    if source is bar:
        return bar
    times = [cell.start for cell in source.cells]
    moved = np.interp(times, [*source.beats, source.end], [*bar.beats, bar.end]).tolist()
    cells = [Cell(c.chord, time, c.beats) for c, time in zip(source.cells, moved, strict=True)]
    return Bar(bar.beats, bar.end, cells)


def _folded(song: Transcription, parts: list[Part], pickup: bool) -> Iterator[Part]:
    """Only bars that read exactly alike are folded, so that folding loses nothing."""
    versions: dict[str, list[Sequence[object]]] = {}
    for number, part in enumerate(parts):
        texts = [
            ([song.chords[cell.chord].label for cell in bar.cells], whole_beats(bar))
            for bar in part.bars
        ]
        lengths = [*range(BARS_A_LINE, len(texts), BARS_A_LINE), len(texts)]
        length = next(n for n in lengths if texts == texts[:n] * (len(texts) // n))
        known, lines = versions.setdefault(part.label, []), []
        if texts[:length] not in known:
            known.append(texts[:length])
            edges = sorted({0, *range(pickup and not number, length, BARS_A_LINE), length})
            rows = [(texts[a:b], range(a, b)) for a, b in pairwise(edges)]
            runs = [list(run) for _, run in groupby(rows, lambda row: row[0])]
            lines = [Line(run[0][1], len(run)) for run in runs]
        version = known.index(texts[:length]) + 1
        name = (
            part.label + "." * (len(part.label) > 1) + str(version) if version > 1 else part.label
        )
        yield replace(part, name=name, lines=lines, times=len(texts) // length)
