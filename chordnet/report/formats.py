"""The table of output formats. Importing it is cheap: each loads what it needs when it renders."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.io.formats import TEXT_FORMATS
from chordnet.io.transcription import Transcription
from chordnet.released import old_arguments

if TYPE_CHECKING:
    from chordnet.inference import Prediction


@old_arguments(hearing="prediction")
@dataclass(frozen=True)
class Subject:
    """What a format may draw on. `prediction` may be None; `reference` is a label file."""

    source: Path
    transcription: Transcription
    prediction: "Prediction | None" = None
    reference: Path | None = None

    @property
    def title(self) -> str:
        """The file's name, or for Billboard's chroma its folder's, as text that can be printed."""
        plain = self.source.name.lower() == "bothchroma.csv"
        name = self.source.absolute().parent.name if plain else self.source.stem
        return "".join(" " if c.isspace() else c if c.isprintable() else "\ufffd" for c in name)


@dataclass(frozen=True)
class Format:
    """`wants_beats` turns beat tracking on for audio. A `terminal` format may go to stdout."""

    suffix: str
    render: Callable[[Subject], str | bytes]
    wants_beats: bool = False
    terminal: bool = True
    wants_evidence: bool = False  # It draws the frames or posteriors of `Subject.prediction`.


def _text(name: str) -> Format:
    return Format(f".{name}", lambda subject: TEXT_FORMATS[name](subject.transcription))


def _page(subject: Subject) -> str:
    from chordnet.report.page import format_page

    # Scores and chroma have no tuning, and no sound to play.
    recording = subject.source if subject.transcription.tuning_hz is not None else None
    return format_page(subject.transcription, subject.title, recording)


def _picture(subject: Subject) -> bytes:
    from chordnet.io.annotations import read_chords
    from chordnet.report.picture import draw, format_png

    reference = read_chords(subject.reference) if subject.reference else None
    return format_png(draw(subject.prediction or subject.transcription, reference, subject.title))


def _midi(subject: Subject) -> bytes:
    from chordnet.report.midi import format_midi

    return format_midi(subject.transcription)


def _chart(subject: Subject) -> str:
    from chordnet.report.chart import format_chart

    return format_chart(subject.transcription, subject.title)


def _chordpro(subject: Subject) -> str:
    from chordnet.report.chart import format_chordpro

    return format_chordpro(subject.transcription, subject.title)


FORMATS: dict[str, Format] = {
    **{name: _text(name) for name in TEXT_FORMATS},
    "midi": Format(".mid", _midi, terminal=False),
    "html": Format(".html", _page, wants_beats=True, terminal=False),
    "png": Format(".png", _picture, terminal=False, wants_evidence=True),
    "chart": Format(".txt", _chart, wants_beats=True),
    "chordpro": Format(".cho", _chordpro, wants_beats=True),
}
