"""What the header of a label table says: which column holds what, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest

from chordnet.errors import InputError

_ROLES = {
    "start": "start(?:ing)?|begin(?:ning|n)?|onset|from|on|in|debut|inicio|inizio|anfang|von",
    "end": "end(?:ing|e)?|stop|offset|to|until|till|finish|off|out|fine?|bis",
    "duration": "duration|dur|length|len|span|lasts|duree|dauer|duracion|duracao|durata",
}
# Seconds in each unit. Those that depend on a sample rate or a tempo have no length here.
_UNITS = {
    "s|secs?|seconds?|sekunden|secondes|segundos|h*m+ss?(?:ms|m+|s+|f+)?|minsecs?": 1.0,
    "ms|msecs?|mseconds?|millis|millisec(?:ond)?s?|millisekunden|millisecondes": 1e-3,
    "cs|centisec(?:ond)?s?": 1e-2,
    "[uμ]s|[uμ]secs?|micros|microsec(?:ond)?s?": 1e-6,
    "ns|nsecs?|nanos|nanosec(?:ond)?s?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hours?": 3600.0,
    "(?:sample|frame|beat|bar|measure|tick|quarter|pulse)s?": None,
}
_FILLER = "(?:time(?:stamp|code)?|position|pos|zeit|temps|tiempo|chord|key|segment|seg|in|at|t)"
_TIME = re.compile(
    f"(?P<before>{_FILLER}{{0,2}}?)(?:{'|'.join(f'(?P<{n}>{w})' for n, w in _ROLES.items())})?"
    f"{_FILLER}{{0,3}}(?P<unit>(?:{'|'.join(_UNITS)})?)"
)
# The likeliest first.
_CHORD_NAMES = (
    "(chords?|harmony|akkord|accordo?|acorde)(label|name|symbol|harte)?|harte|shorthand",
    "labels?",
    "(?!.*(id|index|root|type|quality|confidence)$).*(chord|label).*",
    "symbol|annotation|value|name|text|title|description|comment|marker",
    "key",
)
_KEY_NAMES = ("(local|global)?(key|tonality|tonic|tonart)(label|name)?", *_CHORD_NAMES[1:])
_STATED_UNIT = re.compile(r"\b(?:times?\b.{0,20}\bin|units?\W+)\s*(\w+)|\bin (milliseconds|ms)\b")
FORM = "expected columns such as start, end (or duration) and label, in seconds or ms"


@dataclass(frozen=True)
class Header:
    """The position of `start`, `label` and any other column, and each time's unit in seconds."""

    columns: dict[str, int]
    units: dict[str, float]


def read_header(cells: list[str], keys: bool, unit: float = 1.0) -> Header | None:
    """None unless the cells name a start and a label. `unit` serves where they name no unit."""
    times: dict[str, list[tuple[float | None, bool, int]]] = {}
    for position, cell in enumerate(cells):
        if found := _time_column(cell):
            times.setdefault(found[0], []).append((*found[1:], position))
    # A column in seconds is taken before one in beats.
    usable = {role: [c for c in found if c[0]] for role, found in times.items()}
    if not usable.get("start") and (bare := times.get("time")):
        times["start"] = usable["time"] or bare
        if len(usable["time"]) > 1 and usable["time"][0][:2] == usable["time"][1][:2]:
            times.setdefault("end", usable["time"][1:])
    elif "start" not in times and "end" in times and "offset" in _plain(cells[times["end"][0][2]]):
        times["start"] = times.pop("end")
    chosen = {r: max(times[r], key=lambda c: bool(c[0])) for r in _ROLES if r in times}
    taken = {column[2] for role in _ROLES for column in times.get(role, [])}
    names = {_plain(cell): i for i, cell in reversed(list(enumerate(cells))) if i not in taken}
    ranked = (
        position
        for pattern in (_KEY_NAMES if keys else _CHORD_NAMES)
        for position in sorted(i for name, i in names.items() if re.fullmatch(pattern, name))
    )
    if "start" not in chosen or (label := next(ranked, None)) is None:
        return None
    if len(chosen) == 3:
        del chosen["duration" if chosen["end"][0] else "end"]
    columns = {name: names[name] for name in ("confidence", "mode")[: 1 + keys] if name in names}
    columns |= {role: column[2] for role, column in chosen.items()}
    return Header(columns | {"label": label}, _units(chosen, cells, unit))


def stated_unit(line: str) -> float | None:
    """The unit of a note such as `times in ms`, or None."""
    match = _STATED_UNIT.search(line[:200].lower())
    return _unit(match[1] or match[2]) if match else None


def is_unit(cell: str) -> bool:
    return any(re.fullmatch(pattern, _plain(cell)) for pattern in _UNITS)


def with_units(headings: list[str], below: list[str]) -> list[str]:
    """The headings, joined with any units that the line below gives them."""
    return [
        f"{name} {unit}" if is_unit(unit) and not _plain(name).endswith(_plain(unit)) else name
        for name, unit in zip_longest(headings, below[: len(headings)], fillvalue="")
    ]


def looks_like_header(words: list[str]) -> bool:
    """Whether words that only spaces separate are headings, rather than a song's title."""
    roles = {found[0] for word in words if (found := _time_column(word))}
    labelled = any(re.fullmatch(name, _plain(words[-1])) for name in _CHORD_NAMES)
    named = len(roles) + labelled > 1 or all(word.islower() for word in words)
    return named and not any(word.isdecimal() for word in words)


def _units(
    chosen: dict[str, tuple[float | None, bool, int]], cells: list[str], default: float
) -> dict[str, float]:
    for unit, _, position in chosen.values():
        if unit is None:
            raise InputError(
                f"the times under {cells[position][:40]!r} cannot be turned into seconds; {FORM}"
            )
    stated = {role: unit for role, (unit, said, _) in chosen.items() if said and unit}
    shared = next(iter(stated.values()), default)
    if "duration" in chosen and len(stated) == 1 and shared != default:
        raise InputError("only one of the start and the duration has a unit; give both theirs")
    return {role: stated.get(role, shared) for role in chosen}


def _time_column(cell: str) -> tuple[str, float | None, bool] | None:
    """Its role, or `time` if it has none; its unit, None if unknown; and whether it names one."""
    name = _plain(cell)
    words = re.findall(r"[a-zμ]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:80]).lower())
    if len(words) > 1 and is_unit(words[0]) and not is_unit(name):
        name = _plain("".join([*words[1:], words[0]]))
    # `time in ms` has no role, though `in` alone is a start.
    match = _TIME.fullmatch(re.sub("^(time|position)in(?=.)", r"\1", name))
    if match and name and not re.fullmatch("chords?|keys?|seg(ment)?s?|h", name):
        role = next((role for role in _ROLES if match[role]), "time")
        return role, _unit(match["unit"]) if match["unit"] else 1.0, bool(match["unit"])
    for role, pattern in _ROLES.items():
        if words and len(words[0]) > 2 and re.fullmatch(pattern, words[0]):
            return role, None, True
    return ("time", None, True) if words[:1] == ["time"] else None


def _unit(name: str) -> float | None:
    # `ms` is also a clock's minutes and seconds, so the later entry wins.
    return next((_UNITS[unit] for unit in reversed(_UNITS) if re.fullmatch(unit, name)), None)


def _plain(cell: str) -> str:
    """In lower case, without accents, digits or punctuation."""
    return re.sub("[^a-zμ]", "", unicodedata.normalize("NFKD", cell[:80]).lower())
