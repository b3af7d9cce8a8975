"""Rows of timed labels in the dialects that people save: lab, CSV and editors' exports."""

import contextlib
import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

from chordnet.errors import InputError
from chordnet.io.headers import (
    FORM,
    Header,
    is_unit,
    looks_like_header,
    read_header,
    stated_unit,
    with_units,
)
from chordnet.io.text import read_text
from chordnet.theory import parse_chord, parse_key

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"(-?)(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)", re.ASCII)
# A backslash starts the frequency range of an Audacity label. #N/A is a spreadsheet's bad cell.
_COMMENT = re.compile(r'[ \t"]*(?:#(?!N/A|NAME\?|[A-Z/0]+!)|%|//|\\)')
# Among headings that only spaces separate, these belong to the word before.
_QUALIFIER = re.compile(r"\s+(?=[(\[]|(?:time|in|ms|s|sec|(?:milli)?seconds|name)\b)", re.I)
_FILE_NAME = re.compile(r".*\.[A-Za-z]\w{1,3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DELIMITERS = "\t;|,"
# Titles and notes may stand above the header, but a file that is all words is not a table.
_MAX_PREAMBLE_LINES = 10
_MAX_LINES, _MAX_LINE = 10**6, 10_000


@dataclass(frozen=True)
class Row:
    """A timed label as written. An onset ends where it starts. `where` names its file and line."""

    where: str
    start: float
    end: float
    label: str
    confidence: float | None = None


def read_rows(path: Path, keys: bool = False) -> list[Row]:
    """The rows, without comments, blank lines and titles. `keys` says which labels are wanted."""
    table = _Table(keys)
    text = read_text(path)
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"{path}: longer than the limit of {_MAX_LINES:,} lines")
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip(' \t\xa0,;"'):
            table.add(line, f"{path}, line {number}")
    if not table.rows:
        raise InputError(f"{path}: no rows of the form 'start end label'")
    if table.grouped and max(row.end for row in table.rows) < 1:
        raise InputError(f"{table.grouped}: is that a decimal or a thousands separator? Remove it")
    if table.header is None and _holds_durations(table.rows):
        return [replace(row, end=row.start + row.end) for row in table.rows]
    return table.rows


def seconds(text: str) -> float | None:
    """The value of a number or of `h:mm:ss.s`, with a decimal point or comma; otherwise None."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if match := _CLOCK.fullmatch(text):
        whole = 3600 * int(match[2] or 0) + 60 * int(match[3])
        return (-1 if match[1] else 1) * (whole + float(match[4].replace(",", ".")))
    return None


class _Table:
    """Takes one line at a time."""

    def __init__(self, keys: bool) -> None:
        self.rows: list[Row] = []
        self.header: Header | None = None
        #: Where a time in a small unit looks like 3,000.
        self.grouped = ""
        self._keys, self._unit, self._delimiter = keys, 1.0, " "
        self._headings: list[str] = []
        self._titles: list[tuple[str, str]] = []
        self._comments: list[tuple[str, str]] = []
        self._shape: int | None = None
        self._recording: str | None = None

    def add(self, line: str, where: str) -> None:
        if comment := _COMMENT.match(line):
            if not self.rows and len(line) < _MAX_LINE:
                self._unit = stated_unit(line) or self._unit
                self._comments = [*self._comments[-9:], (line[comment.end() :], where)]
            # A first column may be headed #.
            if self.rows or not re.match("#[,;\t]", line) or not self._take_header(line, where):
                return
        elif len(line) > _MAX_LINE:
            raise InputError(f"{where}: longer than the limit of {_MAX_LINE:,} characters")
        elif row := self._row(line, where):
            self.rows.append(row)
            if (self.header.units["start"] if self.header else self._unit) < 1 and any(
                _GROUPED.fullmatch(cell) for cell in _split(line, self._delimiter)
            ):
                self.grouped = where
        elif not self._take_header(line, where):
            damaged = self._holds_times(line) or self._lacks_its_time(line)
            if damaged or self.rows or len(self._titles) >= _MAX_PREAMBLE_LINES:
                raise _not_a_row(line, where)
            self._unit = stated_unit(line) or self._unit
            self._titles.append((line, where))

    def _take_header(self, line: str, where: str) -> bool:
        for delimiter in _DELIMITERS + " ":
            cells = _split(_QUALIFIER.sub("_", line) if delimiter == " " else line, delimiter)
            below = self.header and not self.rows and delimiter == self._delimiter
            if below and all(is_unit(c) or not c for c in cells[:2]):
                cells = with_units(self._headings, cells)
            try:
                header = read_header(cells, self._keys, self._unit)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            if header and not any(seconds(cell) is not None for cell in cells[1:]):
                self.header, self._headings, self._delimiter = header, cells, delimiter
                return True
        return False

    def _row(self, line: str, where: str) -> Row | None:
        if not self.rows and not self.header and any(map(_timed, _splits(line))):
            self._header_from_comment(line)
        if self.header:
            splits = chain([_split(line, self._delimiter, len(self._headings))], _splits(line))
            return next(filter(None, (_headed(c, self.header, where) for c in splits)), None)
        for times in (2, 1):
            for cells in _splits(line):
                name = cells.pop(0) if len(cells) > 2 and _FILE_NAME.fullmatch(cells[0]) else None
                if row := _bare(cells, times, self._unit, where):
                    self._check(line, where, times, name)
                    return row
        return None

    def _header_from_comment(self, line: str) -> None:
        """NumPy, among others, writes the header as a comment. It counts if the first row fits."""
        for comment, where in reversed(self._comments):
            words = re.split(r"[\s,;|]+", _QUALIFIER.sub("_", comment).strip())
            if any(len(words) == len(c) for c in (*_splits(line), line.split())):
                if self._take_header(comment.strip(), where) and self._row(line, where):
                    return
                self.header = None

    def _check(self, line: str, where: str, times: int, recording: str | None) -> None:
        """Refuse a row without a header that does not go with what stands above it."""
        if self._shape not in (None, times):
            raise _not_a_row(line, where)
        # Sonic Annotator names each recording in the first of its rows.
        if recording and self._recording not in (None, recording):
            raise InputError(f"{where}: a second recording's labels; give each its own file")
        self._shape, self._recording = times, recording or self._recording
        for title, place in [] if self.rows else self._titles[-2:]:
            marks = (mark for mark in _DELIMITERS if mark in line)
            words = _QUALIFIER.sub("_", title).split()
            if any(sum(map(bool, _split(title, mark))) > times for mark in marks) or (
                len(words) == times + 1 and looks_like_header(words)
            ):
                raise InputError(
                    f"{place}: the header {title[:60]!r} is not understood; {FORM}. "
                    "If it is a title, put # before it"
                )

    def _holds_times(self, line: str) -> bool:
        """Whether this is a damaged row, rather than a title such as `Track 2 chords`."""
        cells = next((_split(line, d) for d in _DELIMITERS if line.count(d) > 1), line.split())
        timed = [seconds(cell) is not None for cell in cells or [""]]
        if self.header:
            return any(timed)
        damaged = timed[0] or (len(cells) > 2 and timed[1] and not cells[1].isdecimal())
        return damaged or any(len(cells) > 1 and _timed(cells[:1]) for cells in _splits(line))

    def _lacks_its_time(self, line: str) -> bool:
        """Whether this is a label after an empty cell."""
        label = line.lstrip(_DELIMITERS)
        try:
            (parse_key if self._keys else parse_chord)(label.strip(f' "{_DELIMITERS}'))
        except InputError:
            return False
        return label != line


def _not_a_row(line: str, where: str) -> InputError:
    return InputError(
        f"{where}: expected 'start end label' or 'time label' in every row, got {line[:60]!r}"
    )


def _timed(cells: list[str]) -> bool:
    return any(seconds(cell) is not None for cell in cells)


def _split(line: str, delimiter: str, count: int = 0) -> list[str]:
    """The cells. Split at spaces, the last of `count` takes the rest of the line."""
    if delimiter == " ":
        return [word.strip(' \t"') for word in line.split(maxsplit=count - 1)]
    cells: list[str] = []
    with contextlib.suppress(csv.Error):
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []):
            # A comma also separates the degrees of a label such as C:maj(9,11).
            if delimiter == "," and cells and cells[-1].count("(") > cells[-1].count(")"):
                cell = f"{cells.pop()},{cell}"
            cells.append(cell.strip())
    return cells


def _splits(line: str) -> Iterator[list[str]]:
    """Each way to cut a line into cells that are not empty, the likeliest first."""
    words = line.split(maxsplit=2)
    if len(words) == 3 and words[0][-1] != "," and words[1][-1] != ",":
        rest = [cell.strip(' "') for cell in words[2].split("\t")]
        if _timed(words[1:2]):
            yield [*words[:2], *filter(None, rest)]
    for delimiter in _DELIMITERS:
        if delimiter == "," and len(words) > 1 and not words[0].endswith(","):
            # The Vamp host puts a colon after the time.
            yield [words[0].removesuffix(":"), _split(line, " ", 2)[1]]
        if delimiter in line:
            yield [cell for cell in _split(line, delimiter) if cell]


def _bare(cells: list[str], times: int, unit: float, where: str) -> Row | None:
    """A row of so many times and then a label."""
    # Isophonics writes keys as `start end Key Eb`.
    if len(cells) > times + 1 and cells[times] == "Key":
        cells = cells[:times] + cells[times + 1 :]
    if len(cells) <= times or (times == 1 and not cells[1][:1].isalpha()):
        return None
    columns = {"start": 0, "end": times - 1, "label": times}
    return _headed(cells, Header(columns, {"start": unit, "end": unit}), where)


def _headed(cells: list[str], header: Header, where: str) -> Row | None:
    values = {name: cells[index] for name, index in header.columns.items() if index < len(cells)}
    times = {}
    for name, unit in header.units.items():
        if (time := seconds(values.get(name, ""))) is None:
            return None
        # Dividing by 1000 is exact where multiplying by its inverse is not.
        scaled = time * unit if unit >= 1 else time / round(1 / unit)
        times[name] = time if ":" in values[name] else scaled
    if "label" not in values or _timed([values["label"]]):
        return None
    end = times.get("end", times["start"] + times.get("duration", 0.0))
    label = f"{values['label']} {values.get('mode', '')}".strip()
    return Row(where, times["start"], end, label, seconds(values.get("confidence", "")))


def _holds_durations(rows: list[Row]) -> bool:
    """Whether the second times cannot be ends, and as durations lead from each row to the next."""
    meet = all(abs(a.start + a.end - b.start) < 0.002 for a, b in pairwise(rows))
    return len(rows) > 1 and meet and any(0 < row.end <= row.start for row in rows)
