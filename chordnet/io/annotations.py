"""Reading chord and key labels from lab, CSV, JAMS and chordnet's JSON.

Results are sorted and never overlap. Gaps stay gaps: they mean unlabelled, not `N`.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from chordnet.errors import InputError, InputWarning
from chordnet.io.label_files import LABEL_SUFFIXES, is_json, key_file_of
from chordnet.io.tables import Row, read_rows
from chordnet.io.text import read_json, read_text
from chordnet.theory import Segment, parse_chord, parse_key
from chordnet.theory.note_names import NoteNames
from chordnet.theory.pitch import ascii_accidentals, parse_note

__all__ = ["LABEL_SUFFIXES", "read_chords", "read_keys", "read_keys_of"]

#: Where the music ends, in seconds; or a function that finds out, if that takes work.
End = float | Callable[[], float] | None

# Gaps up to this long are rounding, and are closed.
_ROUNDING_SECONDS = 0.002
# Overlaps up to this long are slips of the hand, and the later label wins.
_MAX_OVERLAP_SECONDS = 0.5
_MAX_SECONDS = 1e6
# With nothing to go by, a lone chord lasts a bar, and a key as long as any recording may.
_BAR_SECONDS, _LONGEST_SECONDS = 2.0, 6 * 3600.0
_NO_KEY = re.compile(r"n|x|silence|none|unknown|(.{1,3}[\s:]+)?(modal|other|atonal)", re.IGNORECASE)
_CLOSING = re.compile(r"n|n\W?c\W?|x|silence", re.IGNORECASE)
_NAMESPACES = {"chords": ("chord", "chord_harte"), "keys": ("key_mode",)}


def read_chords(path: Path, end: End = None) -> list[Segment]:
    """Chord segments with Harte labels. Of several annotations in a JAMS file, the first.

    Where the file gives only onsets, the last label lasts until `end`. Without that, it lasts as
    long as the others typically do or, if it is `N`, only marks their end.
    """
    rows = _rows(Path(path), "chords")
    names = NoteNames.of(row.label for row in rows)
    segments = _tidy(_spans(rows, end), lambda label: _harte(names.english(label)))
    if not segments:
        raise InputError(f"{path}: every label is empty; expected a start before each end")
    return segments


def read_keys(path: Path, end: End = None) -> list[Segment]:
    """Key segments with labels such as `Eb major`. Spans without a key are left out.

    A key with no time, or the last of keys with only onsets, lasts until `end` or for six hours.
    """
    path = Path(path)
    rows = _global_key(path) or _rows(path, "keys")
    rows = [replace(row, label=re.sub(r"(?i)^key\b[\s:=]*", "", row.label)) for row in rows]
    keyed = [
        row for row in _spans(rows, end or _LONGEST_SECONDS) if not _NO_KEY.fullmatch(row.label)
    ]
    return _tidy(keyed, lambda label: str(parse_key(label)))


def read_keys_of(labels: Path, end: End = None) -> list[Segment]:
    """The keys that go with a chord file. If they cannot be read: none, and a warning."""
    if (path := key_file_of(labels)) is None:
        return []
    try:
        return read_keys(path, end or (lambda: read_chords(labels)[-1].end))
    except InputError as error:
        warnings.warn(f"{error}; going on without keys", InputWarning, stacklevel=2)
        return []


def _harte(label: str) -> str:
    """Harte syntax, keeping the root as it was spelt."""
    chord = parse_chord(label)
    root = re.match(r"[A-G][#b]?", ascii_accidentals(label.strip()))
    if chord.root is None or not root or parse_note(root[0]) != chord.root:
        return chord.label()
    return f"{root[0]}:{chord.label().partition(':')[2]}"


def _global_key(path: Path) -> list[Row]:
    """The row of a file that holds one key and no time."""
    lines = [] if is_json(path) else [line.strip(' \t,;"') for line in read_text(path).split("\n")]
    lines = [line for line in lines if line and line[0] not in "#%" and line.lower() != "key"]
    if len(lines) != 1 or re.search(r"\d", lines[0]):
        return []
    return [Row(str(path), 0.0, 0.0, re.sub(r'[\s,;"]+', " ", lines[0]))]


def _rows(path: Path, field: str) -> list[Row]:
    if not is_json(path):
        return read_rows(path, keys=field == "keys")
    document = read_json(path)
    try:
        rows = [
            Row(f"{path}, segment {number}", float(start), float(end), str(label), _share(sure))
            for number, (start, end, label, sure) in enumerate(_items(document, field), start=1)
        ]
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"missing field {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}: neither JAMS nor a chordnet transcription: {cause}") from None
    if not rows and field == "chords":
        raise InputError(f"{path}: holds no chord annotation")
    return rows


def _items(document: Any, field: str) -> Iterator[tuple[Any, Any, Any, Any]]:
    """The start, end, label and confidence of each segment in JAMS or in chordnet's JSON."""
    if "annotations" in document:
        matching = (
            a["data"] for a in document["annotations"] if a["namespace"] in _NAMESPACES[field]
        )
        data: Any = next(filter(None, matching), [])
        if isinstance(data, dict):
            data = [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
        for item in data:
            end = float(item["time"]) + float(item["duration"] or 0)
            yield item["time"], end, item["value"], item.get("confidence")
    elif "chords" not in document and document.keys() & {"chord", "file_metadata"}:
        # JAMS 0.1 lists annotations by task, and wraps each value with its confidence.
        for item in next(filter(None, (a["data"] for a in document.get(field[:-1]) or [])), []):
            start, label = item.get("start") or item["time"], item["label"]
            end = item.get("end") or start
            yield start["value"], end["value"], label["value"], label.get("confidence")
    else:
        for item in document[field]:
            yield item["start"], item["end"], item["label"], item.get("confidence")


def _share(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and 0 <= value <= 1 else None


def _spans(rows: list[Row], end: End) -> list[Row]:
    """The rows in order. If most are onsets, each of those lasts until the next row."""
    rows = sorted(rows, key=lambda row: (row.start, row.end))
    if 2 * sum(row.start == row.end for row in rows) <= len(rows):
        return rows
    last = rows[-1]
    stop = (end() if callable(end) else end) if last.start == last.end else None
    if stop is None or stop <= last.start:
        typical = median([b.start - a.start for a, b in pairwise(rows)] or [_BAR_SECONDS])
        stop = last.start + (0 if _CLOSING.fullmatch(last.label) else typical)
    stops = [*(row.start for row in rows[1:]), stop]
    return [
        replace(row, end=stop) if row.start == row.end else row
        for row, stop in zip(rows, stops, strict=True)
    ]


def _tidy(rows: list[Row], normalise: Callable[[str], str]) -> list[Segment]:
    segments: list[Segment] = []
    labels: dict[str, str] = {}
    for row in rows:
        # Labels that were shifted to fit a recording may begin before it.
        start, end = max(row.start, 0.0), max(row.end, 0.0)
        if not start <= end + _ROUNDING_SECONDS <= _MAX_SECONDS:
            raise InputError(
                f"{row.where}: expected seconds with 0 <= start <= end, "
                f"got {row.start:g} and {row.end:g}"
            )
        if end - start < 1e-6:
            continue
        try:
            label = labels[row.label] = labels.get(row.label) or normalise(row.label)
        except InputError as error:
            raise InputError(f"{row.where}: {error}") from None
        segment = Segment(start, end, label, row.confidence)
        if segments and segments[-1] == segment:
            continue
        if segments and start < segments[-1].end + _ROUNDING_SECONDS:
            last = segments.pop()
            if last.end - start > _MAX_OVERLAP_SECONDS:
                raise InputError(
                    f"{row.where}: starts at {start:g} s, inside a label that ends at "
                    f"{last.end:g} s; expected one label at a time"
                )
            if start > last.start:
                segments.append(replace(last, end=start))
        segments.append(segment)
    return segments
