"""Checked settings: frozen dataclasses filled from the mappings of a YAML or JSON document."""

import dataclasses
import difflib
import math
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

from chordnet.errors import UsageError

T = TypeVar("T")

_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def bounded(default: T, low: float, high: float = math.inf) -> T:
    """A dataclass field whose value, or each of whose items, lies in [low, high]."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high)})


def choose(value: object, accepted: Iterable[str], what: str) -> str:
    """Return `value` if it is one of `accepted`; otherwise say what is."""
    names = list(accepted)
    if isinstance(value, str) and value in names:
        return value
    close = difflib.get_close_matches(str(value), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise UsageError(f"{what}: {value!r} is unknown{hint}; accepted: {', '.join(names) or 'none'}")


def parse_settings(schema: type[T], values: object, where: str) -> T:
    """Build the dataclass `schema`, refusing unknown fields, wrong types and values out of range.

    `where` is the dotted path of `values` in its document, for messages.
    """
    if not isinstance(values, Mapping):
        raise UsageError(f"{where}: expected a mapping of fields, got {values!r}")
    fields = {field.name: field for field in dataclasses.fields(schema)}  # type: ignore[arg-type]
    hints = typing.get_type_hints(schema)
    checked = {}
    for name, value in values.items():
        field = fields[choose(name, fields, f"field of {where}")]
        bounds = field.metadata.get("bounds", (-math.inf, math.inf))
        checked[name] = _check(value, hints[name], bounds, f"{where}.{name}")
    return schema(**checked)


def _check(value: Any, hint: Any, bounds: tuple[float, float], where: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _check(value, arguments[0], bounds, where)
    if origin is Literal:
        return choose(value, arguments, where)
    if origin is tuple:
        if not isinstance(value, list | tuple):
            raise UsageError(f"{where}: expected a list, got {value!r}")
        return tuple(_check(item, arguments[0], bounds, where) for item in value)
    if hint is float and type(value) in (int, str):
        # YAML 1.1 reads 1e-3 as text.
        try:
            value = float(value)
        except (ValueError, OverflowError):
            raise UsageError(f"{where}: expected a number, got {value!r}") from None
    if type(value) is not hint:
        raise UsageError(f"{where}: expected {_NAMES[hint]}, got {value!r}")
    low, high = bounds
    if hint in (int, float) and not (low <= value <= high and abs(value) != math.inf):
        accepted = f"from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more"
        raise UsageError(f"{where}: {value!r} is out of range; accepted: {accepted}")
    return value
