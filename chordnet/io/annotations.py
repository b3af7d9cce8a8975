"""Reading chord and key labels from lab, CSV, JAMS and chordnet's JSON.

Results are sorted and never overlap. Gaps stay gaps: they mean unlabelled, not `N`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from chordnet.errors import InputError
from chordnet.io.tables import Row, read_rows
from chordnet.io.text import read_json
from chordnet.theory import Segment, parse_chord, parse_key
from chordnet.theory.pitch import parse_note

LABEL_SUFFIXES = (".lab", ".jams", ".json", ".csv", ".tsv", ".txt")
# Gaps up to this long are rounding, and are closed.
_ROUNDING_SECONDS = 0.002
# Overlaps up to this long are slips of the hand, and the later label wins.
_MAX_OVERLAP_SECONDS = 0.5
_MAX_SECONDS = 1e6


def read_chords(path: Path) -> list[Segment]:
    """Chord segments with Harte labels. Of several annotations in a JAMS file, the first."""
    return _tidy(_rows(path, "chords", ("chord", "chord_harte")), _harte)


def read_keys(path: Path) -> list[Segment]:
    """Key segments with labels such as `Eb major`. Spans without a key are left out."""
    rows = _rows(path, "keys", ("key_mode",))
    keyed = (row for row in rows if row.label.upper() not in ("N", "X", "SILENCE"))
    return _tidy(keyed, lambda label: str(parse_key(label.removeprefix("Key "))))


def read_keys_of(labels: Path) -> list[Segment]:
    """The keys that go with a chord file: in the same JSON or JAMS, or in `NAME.key.lab`."""
    path = labels if labels.suffix.lower() in (".jams", ".json") else labels.with_suffix(".key.lab")
    return read_keys(path) if path.is_file() and path.stat().st_size else []


def _harte(label: str) -> str:
    """Harte syntax, keeping the root as it was spelt."""
    chord = parse_chord(label)
    if chord.root is None:
        return chord.label()
    text = label.strip().replace("♭", "b").replace("♯", "#")
    root = text[:2] if text[1:2] in ("#", "b") else text[:1]
    if parse_note(root) != chord.root:
        return chord.label()
    return f"{root}:{chord.label().partition(':')[2]}"


def _rows(path: Path, field: str, namespaces: tuple[str, ...]) -> list[Row]:
    if path.suffix.lower() not in (".jams", ".json"):
        return list(read_rows(path))
    document = read_json(path)
    try:
        if "annotations" in document:
            rows = list(_jams_rows(path, document, namespaces))
        else:
            rows = list(_json_rows(path, document, field))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"missing field {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}: neither JAMS nor a chordnet transcription: {cause}") from None
    if not rows and field == "chords":
        raise InputError(f"{path}: holds no chord annotation")
    return rows


def _json_rows(path: Path, document: Any, field: str) -> Iterator[Row]:
    for number, item in enumerate(document[field], start=1):
        start, end = float(item["start"]), float(item["end"])
        yield Row(f"{path}, segment {number}", start, end, str(item["label"]), _confidence(item))


def _jams_rows(path: Path, document: Any, namespaces: tuple[str, ...]) -> Iterator[Row]:
    matching = (item for item in document["annotations"] if item["namespace"] in namespaces)
    data: Any = next(matching, {"data": []})["data"]
    if isinstance(data, dict):
        data = [dict(zip(data, values, strict=True)) for values in zip(*data.values(), strict=True)]
    for number, item in enumerate(data, start=1):
        start = float(item["time"])
        end = start + float(item["duration"])
        where = f"{path}, observation {number}"
        yield Row(where, start, end, str(item["value"]), _confidence(item))


def _confidence(item: Any) -> float | None:
    value = item.get("confidence")
    return float(value) if isinstance(value, int | float) and 0 <= value <= 1 else None


def _tidy(rows: Iterable[Row], normalise: Callable[[str], str]) -> list[Segment]:
    segments: list[Segment] = []
    for row in sorted(rows, key=lambda row: (row.start, row.end)):
        if not -_MAX_OVERLAP_SECONDS <= row.start <= row.end + _ROUNDING_SECONDS <= _MAX_SECONDS:
            raise InputError(
                f"{row.where}: expected seconds with 0 <= start <= end, "
                f"got {row.start:g} and {row.end:g}"
            )
        start = max(row.start, 0.0)
        if row.end - start < 1e-6:
            continue
        try:
            label = normalise(row.label)
        except InputError as error:
            raise InputError(f"{row.where}: {error}") from None
        segment = Segment(start, row.end, label, row.confidence)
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
