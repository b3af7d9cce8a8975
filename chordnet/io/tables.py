"""Rows of `start end label` in the dialects that people save: lab, CSV and Audacity labels."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from chordnet.errors import InputError
from chordnet.io.text import read_text

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)", re.ASCII)
# A backslash starts the frequency range of an Audacity label. #N/A is a spreadsheet's bad cell.
_COMMENT = re.compile(r'[ \t"]*(?:#(?!N/A|NAME\?|[A-Z/0]+!)|%|//|\\)')
_HEADINGS = {
    "start": {"start", "starttime", "tstart", "begin", "onset", "from", "time"},
    "end": {"end", "endtime", "tend", "stop", "offset", "to"},
    "duration": {"duration", "length"},
    "label": {"label", "chord", "chordlabel", "key", "value", "name", "shorthand"},
    "confidence": {"confidence"},
}
# Titles and notes may stand above the header, but a file that is all words is not a table.
_MAX_PREAMBLE_LINES = 10


@dataclass(frozen=True)
class Row:
    """A timed label as written. `where` names its file and line, for messages."""

    where: str
    start: float
    end: float
    label: str
    confidence: float | None = None


def read_rows(path: Path) -> Iterator[Row]:
    """Yield the rows, skipping comments, blank lines, and a title or header at the top."""
    columns: dict[str, int] = {}
    skipped, found = 0, False
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if not line.strip(' \t\xa0,;"') or _COMMENT.match(line):
            continue
        where = f"{path}, line {number}"
        try:
            cells = _split(line)
        except csv.Error as error:
            raise InputError(f"{where}: {error}") from None
        if (header := _header(cells)) is not None:
            columns = header
        elif row := _row(cells, columns, where):
            found = True
            yield row
        elif found or skipped >= _MAX_PREAMBLE_LINES or _holds_times(cells, columns):
            raise InputError(f"{where}: expected 'start end label' in seconds, got {line[:60]!r}")
        else:
            skipped += 1
    if not found:
        raise InputError(f"{path}: no rows of the form 'start end label'")


def _holds_times(cells: list[str], columns: dict[str, int]) -> bool:
    """Whether this is a damaged row, rather than a title such as `Track 2 chords`."""
    timed = [_seconds(cell) is not None for cell in cells]
    if columns:
        return any(timed)
    return timed[0] or (len(cells) > 2 and timed[1] and not cells[1].isdecimal())


def _split(line: str) -> list[str]:
    words = line.split(maxsplit=2)
    if len(words) == 3 and all(
        _seconds(word) is not None and word[-1] != "," for word in words[:2]
    ):
        return [*words[:2], *(cell.strip(' "') for cell in words[2].split("\t"))]
    for delimiter in "\t;|,":
        if line.count(delimiter) >= 2:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return line.split() or [""]


def _header(cells: list[str]) -> dict[str, int] | None:
    columns: dict[str, int] = {}
    for position, cell in enumerate(cells):
        word = re.sub(r"[(\[].*|_(?:s|sec|seconds)$|[^a-z]", "", cell.lower())
        for name, headings in _HEADINGS.items():
            if word in headings and not re.search(r"[(\[]\s*m(s|illi)", cell.lower()):
                columns.setdefault(name, position)
    complete = {"start", "label"} <= columns.keys() and {"end", "duration"} & columns.keys()
    return columns if complete else None


def _row(cells: list[str], columns: dict[str, int], where: str) -> Row | None:
    if not columns:
        # Spreadsheets add empty columns on either side.
        cells = [cell for cell in cells if cell]
        # A comma also separates the degrees of a label such as C:maj(9,11).
        while len(cells) > 3 and cells[2].count("(") > cells[2].count(")"):
            cells[2:4] = [f"{cells[2]},{cells[3]}"]
        # Isophonics writes keys as `start end Key Eb`.
        if len(cells) > 3 and cells[2] == "Key":
            del cells[2]
        columns = {"start": 0, "end": 1, "label": 2}
    values = {name: cells[index] for name, index in columns.items() if index < len(cells)}
    start = _seconds(values.get("start", ""))
    end = _seconds(values.get("end", values.get("duration", "")))
    if start is None or end is None or "label" not in values:
        return None
    end = end if "end" in values else start + end
    return Row(where, start, end, values["label"], _seconds(values.get("confidence", "")))


def _seconds(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text)
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if match := _CLOCK.fullmatch(text):
        return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return None
