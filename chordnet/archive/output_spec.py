"""Everything that decides what is written for a file: a model, its options and a format."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chordnet.fingerprints import fingerprint
from chordnet.inference.prediction import Prediction
from chordnet.inference.transcriber import Recording, Transcriber
from chordnet.io.beats import BEAT_SUFFIXES
from chordnet.io.discovery import is_score, is_table
from chordnet.io.transcription import Transcription
from chordnet.model import ChordModel

_WEIGHTS = Path(__file__).parent.parent / "weights" / "auxiliary"
# These decide where and when a result is made. What a format draws with is in `extra`.
_NO_PART = ("chordnet.archive", "chordnet.cli", "chordnet.devices", "chordnet.report")


@dataclass(frozen=True)
class OutputSpec:
    """It is pickled for other processes, so `render` has to be importable there.

    Attributes:
        render: the content for a source, its transcription and, if there is any, its evidence.
        suffix: of the files that hold that content.
        beats: track beats, and fail where they cannot be had; or the file or folder that has them.
        wants_beats: track beats where they can be had.
        extra: whatever else `render` depends on, as text.
        wants_evidence: `render` needs the frames and posteriors, which otherwise stay on the GPU.
    """

    model: ChordModel
    render: Callable[[Path, Transcription, Prediction | None], bytes]
    suffix: str
    vocabulary: str | None = None
    tuning_hz: float | None = None
    beats: bool | Path = False
    wants_beats: bool = False
    extra: str = ""
    wants_evidence: bool = True
    _transcribers: dict[Any, Transcriber] = field(default_factory=dict, init=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_transcribers": {}}

    def transcriber(self, device: str = "cpu", source: Path | None = None) -> Transcriber:
        """The one for files like `source`. All share the model, so use one device at a time."""
        beats = self.beats or (self.wants_beats and not (source and is_table(source)))
        if (device, beats) not in self._transcribers:
            self._transcribers[device, beats] = Transcriber(
                self.model,
                device,
                vocabulary=self.vocabulary,
                tuning_hz=self.tuning_hz,
                beats=beats,
            )
        return self._transcribers[device, beats]

    def read(self, source: Path) -> Recording:
        """Decode a recording."""
        return self.transcriber("cpu", source).read(source)

    def label(
        self, sources: Sequence[Path], recordings: Sequence[Recording], device: str
    ) -> list[Prediction | Transcription]:
        """Run the model on what `read` made of each source."""
        chosen = [self.transcriber(device, source) for source in sources]
        results: dict[Transcriber, Iterator[Prediction | Transcription]] = {}
        for transcriber in dict.fromkeys(chosen):
            own = [item for item, its in zip(recordings, chosen, strict=True) if its is transcriber]
            run = transcriber.label if self.wants_evidence else transcriber.transcribe
            results[transcriber] = iter(run(own))
        return [next(results[transcriber]) for transcriber in chosen]

    def transcribe(self, source: Path, device: str = "cpu") -> Prediction | Transcription:
        """As `read` and `label`, but for a score too, and without holding all the samples."""
        transcriber = self.transcriber(device, source)
        if self.wants_evidence and not is_score(source):
            return transcriber.label([transcriber.extract(source)])[0]
        return transcriber.transcribe(source)

    def content(self, source: Path, labels: Prediction | Transcription) -> bytes:
        if isinstance(labels, Prediction):
            return self.render(source, labels.transcription, labels)
        return self.render(source, labels, None)

    def make(self, source: Path, device: str = "cpu") -> bytes:
        """The content for one file."""
        return self.content(source, self.transcribe(source, device))

    def fingerprint(self) -> str:
        """Differs between specs that may give different content."""
        render = self.render.func if isinstance(self.render, functools.partial) else self.render
        code = [Transcriber, render, *map(type, self.model.children())]
        weights = [self.model.state_dict(), *sorted(_WEIGHTS.glob("*.safetensors"))]
        beats: Any = self.beats or self.wants_beats
        if isinstance(beats, Path) and beats.is_dir():
            files = (path for end in BEAT_SUFFIXES for path in beats.rglob(f"*{end}"))
            beats = {path.relative_to(beats).as_posix(): path for path in sorted(files)}
        options = [self.suffix, self.vocabulary, self.tuning_hz, beats]
        config = self.model.config.to_dict()
        return fingerprint(code, weights, config, options, self.extra, ignoring=_NO_PART)
