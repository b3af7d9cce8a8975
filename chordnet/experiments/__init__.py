"""The experiments of the five texts, on any corpus. docs/papers.md has their results."""

from chordnet.experiments.run import reproduce
from chordnet.experiments.runner import Size
from chordnet.experiments.tables import Table

__all__ = ["Size", "Table", "reproduce"]
