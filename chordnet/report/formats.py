"""The table of output formats. Importing it is cheap: each loads what it needs when it renders."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.io.formats import TEXT_FORMATS
from chordnet.io.transcription import Transcription

if TYPE_CHECKING:
    from chordnet.inference import Hearing


@dataclass(frozen=True)
class Subject:
    """What a format may draw on. `hearing` is None for a score; `reference` is a label file."""

    source: Path
    transcription: Transcription
    hearing: "Hearing | None" = None
    reference: Path | None = None


@dataclass(frozen=True)
class Format:
    """`wants_beats` turns beat tracking on for audio. A `terminal` format may go to stdout."""

    suffix: str
    render: Callable[[Subject], str | bytes]
    wants_beats: bool = False
    terminal: bool = True


def _text(name: str) -> Format:
    return Format(f".{name}", lambda subject: TEXT_FORMATS[name](subject.transcription))


FORMATS: dict[str, Format] = {name: _text(name) for name in TEXT_FORMATS}
