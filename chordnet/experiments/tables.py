"""An experiment's results as Markdown or CSV."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from chordnet.io.formats import format_table


@dataclass(frozen=True)
class Table:
    """`name` goes into its file's name. Each row has one cell for each of `columns`."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        rows = [self.columns, ["---"] * len(self.columns), *self.rows]
        lines = ["| " + " | ".join(map(_escaped, row)) + " |" for row in rows]
        return "\n".join([f"### {self.title}", "", *lines, ""])

    def csv(self) -> str:
        return format_table([self.columns, *self.rows])


def percent(share: float | None, margin: float | None = None, signed: bool = False) -> str:
    """Empty if there was nothing to score."""
    if share is None:
        return ""
    text = f"{100 * share:{'+' if signed else ''}.1f}"
    return text if margin is None else f"{text} ± {100 * margin:.1f}"


def p_value(chance: float | None) -> str:
    return "" if chance is None else f"{chance:.3f}"


def _escaped(cell: str) -> str:
    """Folders and genres are named by users, and their names must stay text."""
    plain = "".join(char if char.isprintable() else " " for char in cell)
    return re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", plain)
