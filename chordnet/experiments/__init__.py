"""The experiments of the papers behind the configs, on any corpus. docs/papers.md has results."""

from chordnet.experiments.run import reproduce
from chordnet.experiments.runner import Size
from chordnet.experiments.tables import Table

__all__ = ["Size", "Table", "reproduce"]
