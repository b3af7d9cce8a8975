"""Beats and bar lines, and the text files in which other trackers write them."""

import math
import re
import statistics
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from chordnet.errors import InputError
from chordnet.io.text import read_text

BEAT_SUFFIXES = (".beats", ".beats.txt")
_LONGEST_BAR = 32  # beats
_CLOSEST = 0.02  # seconds between two beats


@dataclass(frozen=True)
class Pulse:
    """Times in seconds. `downbeats` are among `beats`, and `metre` is the beats in a usual bar."""

    beats: list[float]
    downbeats: list[float]
    metre: int | None

    @classmethod
    def of(cls, beats: Sequence[float], places: Sequence[int]) -> "Pulse":
        """From each beat's place in its bar, counted from 1."""
        lines = [index for index, place in enumerate(places) if place == 1]
        lengths = [after - before for before, after in pairwise(lines)]
        metre = statistics.mode(lengths) if len(lengths) > 1 else max(places, default=None)
        return cls(list(beats), [beats[index] for index in lines], metre)

    @property
    def tempo(self) -> float | None:
        """Beats a minute, over the median run of up to eight beats."""
        if len(self.beats) < 2:
            return None
        span = min(len(self.beats) - 1, 8)
        runs = zip(self.beats, self.beats[span:], strict=False)
        return round(60 * span / statistics.median(last - first for first, last in runs), 1)

    @property
    def places(self) -> list[int | None]:
        """Each beat's place in its bar, or None where there are no bar lines."""
        if not self.downbeats or not self.metre:
            return [None] * len(self.beats)
        lines = [bisect_left(self.beats, time) for time in self.downbeats]
        bars = [bisect_right(lines, index) - 1 for index in range(len(self.beats))]
        return [
            1 + (index - lines[bar] if bar >= 0 else (index - lines[0]) % self.metre)
            for index, bar in enumerate(bars)
        ]


def read_beats(path: Path) -> Pulse:
    """Read rows of a time and a place in the bar, as beat_this and madmom write, or times alone."""
    times: list[float] = []
    places: list[int] = []
    text, titles = read_text(path), 0
    points = bool(re.search(r"^\W*\d+\.\d", text, re.MULTILINE))
    for number, line in enumerate(text.split("\n"), start=1):
        cells = _cells(line, points)
        if not cells or cells[0].startswith(("#", "%")):
            continue
        if not (times or titles) and cells[0][0].isalpha():
            titles += 1
            continue
        where = f"{path}, line {number}"
        try:
            time, *rest = (float(cell.replace(",", ".")) for cell in cells)
        except ValueError:
            time, rest = math.nan, []
        if not 0 <= time < math.inf or len(rest) > 1:
            expected = "seconds, and perhaps the place in the bar"
            raise InputError(f"{where}: expected {expected}, got {line[:60]!r}")
        if rest and rest[0] not in range(1, _LONGEST_BAR + 1):
            accepted = f"whole numbers from 1 to {_LONGEST_BAR}"
            raise InputError(f"{where}: {rest[0]:g} is no place in a bar; accepted: {accepted}")
        if times and time < times[-1] + _CLOSEST:
            raise InputError(f"{where}: the beat at {time:g} s does not follow {times[-1]:g} s")
        times.append(time)
        places += map(int, rest)
        if len(places) not in (0, len(times)):
            raise InputError(f"{where}: some beats have a place in the bar, and some have none")
    if not times:
        raise InputError(f"{path}: holds no beats")
    return Pulse.of(times, places)


def find_beat_file(recording: Path, folder: Path) -> Path:
    """The recording's beats in `folder`, whose subfolders may mirror those above the recording."""
    parts = recording.absolute().with_suffix("").parts[1:]
    for first in range(len(parts)):
        for suffix in BEAT_SUFFIXES:
            path = Path(f"{folder.joinpath(*parts[first:])}{suffix}")
            if path.is_file():
                return path
    raise InputError(f"{recording}: no {recording.stem}{BEAT_SUFFIXES[0]} in {folder}")


def _cells(line: str, points: bool) -> list[str]:
    """In a file with decimal `points`, commas part the cells too."""
    return [cell for cell in re.split(r'[\s;",]' if points else r'[\s;"]|, ', line) if cell]
