"""What chords are for: covers, sections and harmony, after Lee (2008), chapters 6 and 7.

Each function takes a `Transcription`, a file of chord labels, or anything that can be
transcribed. Only the last loads torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chordnet.analysis.covers import Match, find_covers
    from chordnet.analysis.harmony import Candidate, ChordRole, Harmony, analyse_harmony
    from chordnet.analysis.sections import Form, find_sections
    from chordnet.analysis.sections.excerpt import write_excerpt

__all__ = [
    "Candidate",
    "ChordRole",
    "Form",
    "Harmony",
    "Match",
    "analyse_harmony",
    "find_covers",
    "find_sections",
    "write_excerpt",
]

_HOMES = {
    **dict.fromkeys(["Match", "find_covers"], "covers"),
    **dict.fromkeys(["Candidate", "ChordRole", "Harmony", "analyse_harmony"], "harmony"),
    **dict.fromkeys(["Form", "find_sections"], "sections"),
    "write_excerpt": "sections.excerpt",
}


def __getattr__(name: str) -> Any:
    # Resolved on first use: covers need numba, which is slow to import.
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
