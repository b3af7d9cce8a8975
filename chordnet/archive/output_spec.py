"""Everything that decides what is written for a file: a model, its options and a format."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from chordnet import __version__
from chordnet.features import Frames
from chordnet.inference.prediction import Prediction
from chordnet.inference.transcriber import Transcriber
from chordnet.io.discovery import is_score, is_table
from chordnet.io.transcription import Transcription
from chordnet.model import ChordModel


@dataclass(frozen=True)
class OutputSpec:
    """It is pickled for other processes, so `render` has to be importable there.

    Attributes:
        render: the content for a source, its transcription and, unless it is a score, its evidence.
        suffix: of the files that hold that content.
        beats: track beats, and fail where they cannot be had.
        wants_beats: track beats where they can be had.
        extra: whatever else `render` depends on, as text.
    """

    model: ChordModel
    render: Callable[[Path, Transcription, Prediction | None], bytes]
    suffix: str
    vocabulary: str | None = None
    tuning_hz: float | None = None
    beats: bool = False
    wants_beats: bool = False
    extra: str = ""

    def transcriber(self, device: str = "cpu", beats: bool = False) -> Transcriber:
        return Transcriber(
            self.model, device, vocabulary=self.vocabulary, tuning_hz=self.tuning_hz, beats=beats
        )

    def begin(self, source: Path) -> Frames | bytes:
        """The CPU's half: the frames of a recording, or the finished content for a score."""
        beats = self.beats or (self.wants_beats and not is_table(source))
        transcriber = self.transcriber(beats=beats)
        if is_score(source):
            return self.render(source, transcriber.read_score(source), None)
        return transcriber.extract(source)

    def make(self, source: Path, device: str = "cpu") -> bytes:
        """The content for one file."""
        begun = self.begin(source)
        if isinstance(begun, bytes):
            return begun
        (prediction,) = self.transcriber(device).label([begun])
        return self.render(source, prediction.transcription, prediction)

    def fingerprint(self) -> str:
        """Differs between specs that may give different content."""
        options = [self.suffix, self.vocabulary, self.tuning_hz, self.beats or self.wants_beats]
        settings = [__version__, self.model.config.to_dict(), options, self.extra]
        digest = hashlib.sha256(json.dumps(settings).encode())
        for weights in self.model.state_dict().values():
            digest.update(weights.cpu().numpy().tobytes())
        return digest.hexdigest()[:16]
