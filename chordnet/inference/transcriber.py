"""The callable that loads a model once and transcribes any number of recordings."""

import contextlib
import functools
import numbers
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import torch
from torch.nn.utils.rnn import pad_sequence

from chordnet.devices import resolve_device
from chordnet.errors import InputError, UsageError
from chordnet.features import Frames
from chordnet.features.beats import track_beats
from chordnet.inference.prediction import Prediction, hear
from chordnet.io.audio import Audio
from chordnet.io.discovery import is_score
from chordnet.io.transcription import Transcription
from chordnet.model import ChordModel, load_model
from chordnet.settings import choose
from chordnet.theory import VOCABULARIES, Vocabulary

MIN_TUNING_HZ, MAX_TUNING_HZ = 370, 520
# A list is worked through this many recordings at a time, which bounds the memory.
_GROUP = 8


class Transcriber:
    """Hears chords and keys.

    Args:
        model: a shipped model's name, a model file, a training run's folder, or a `ChordModel`.
        device: `auto`, `cpu`, `cuda` or `cuda:N`.
        vocabulary: `majmin`, `sevenths` or `full`. By default, all that the model knows.
        tuning_hz: the frequency of A4. By default it is estimated for each recording.
        beats: also track beats, and put the chord changes on them.
    """

    def __init__(
        self,
        model: str | Path | ChordModel = "default",
        device: str | torch.device = "auto",
        *,
        vocabulary: str | None = None,
        tuning_hz: float | None = None,
        beats: bool = False,
    ) -> None:
        if tuning_hz is not None and not MIN_TUNING_HZ <= tuning_hz <= MAX_TUNING_HZ:
            accepted = f"from {MIN_TUNING_HZ} to {MAX_TUNING_HZ} Hz"
            raise UsageError(f"tuning: {tuning_hz:g} is out of range; accepted: {accepted}")
        self._tuning_hz, self._beats = tuning_hz, beats
        self._vocabulary = None
        if vocabulary is not None:
            self._vocabulary = VOCABULARIES[choose(vocabulary, VOCABULARIES, "vocabulary")]
        self.device = resolve_device(device)
        self.model = model.eval() if isinstance(model, ChordModel) else load_model(model)
        # Only the scorer gains from a GPU. Decoding is a few milliseconds a song on the CPU.
        self.model.features.to(self.device)
        self.model.emission.to(self.device)

    @property
    def vocabulary(self) -> Vocabulary:
        """The chords that it tells apart: the smaller of the model's and the one asked for."""
        return min(self.model.vocabulary, self._vocabulary or self.model.vocabulary, key=len)

    @overload
    def transcribe(  # type: ignore[overload-overlap]
        self, source: list[Any] | tuple[Any, ...], sample_rate: float | None = None
    ) -> list[Transcription]: ...

    @overload
    def transcribe(self, source: Any, sample_rate: float | None = None) -> Transcription: ...

    def transcribe(self, source: Any, sample_rate: float | None = None) -> Any:
        """Transcribe a file, or an array at `sample_rate`. A list of them gives a list.

        A file may be audio, a score, or NNLS chroma. Raises `InputError` if one cannot be used.
        """
        if not isinstance(source, list | tuple) or (source and isinstance(source[0], numbers.Real)):
            return self._transcribe_all([source], sample_rate)[0]
        groups = (source[start : start + _GROUP] for start in range(0, len(source), _GROUP))
        return [result for group in groups for result in self._transcribe_all(group, sample_rate)]

    __call__ = transcribe

    def extract(self, source: Any, sample_rate: float | None = None) -> Frames:
        """The first half of `transcribe`, which decodes audio and always runs on the CPU."""
        frames = self.model.extractor(source, sample_rate, self._tuning_hz)
        if not self._beats:
            return frames
        if frames.tuning_hz is None:
            raise InputError(f"{source}: beats need audio, and this is chroma")
        return replace(frames, beats=track_beats(Audio(source, sample_rate)))

    @torch.no_grad()
    def label(self, batch: Sequence[Frames]) -> list[Prediction]:
        """The second half of `transcribe`, which runs the model, and keeps its evidence."""
        if self.device.type == "cpu" or len(batch) < 2:
            # A CPU gains nothing from a batch, and alone, a result is the same to the last bit.
            return [self._label_together([frames])[0] for frames in batch]
        # Outside the handler, the failed attempt's tensors are freed before the next one.
        with contextlib.suppress(torch.OutOfMemoryError):
            return self._label_together(batch)
        half = len(batch) // 2
        return self.label(batch[:half]) + self.label(batch[half:])

    def _label_together(self, batch: Sequence[Frames]) -> list[Prediction]:
        values = pad_sequence([frames.values for frames in batch], batch_first=True)
        lengths = torch.tensor([len(frames) for frames in batch], device=self.device)
        cuda = self.device.type == "cuda"
        values = (values.pin_memory() if cuda else values).to(self.device, non_blocking=True)
        # Only a network tolerates half precision; densities and regressions do not.
        mixed = cuda and self.model.config.emission.kind == "network"
        with torch.autocast("cuda", torch.float16, enabled=mixed):
            scores = self.model(values, lengths)
        return [
            hear(self.model, frames, scores.item(index, len(frames)), self._vocabulary)
            for index, frames in enumerate(batch)
        ]

    def read_score(self, path: Path) -> Transcription:
        """The chords and keys of a MIDI, MusicXML or Humdrum file, from its notes."""
        from chordnet.inference.scores import transcribe_score

        return transcribe_score(path, self._vocabulary, self._beats)

    def _transcribe_all(self, sources: Sequence[Any], rate: float | None) -> list[Transcription]:
        scores = [isinstance(source, str | Path) and is_score(Path(source)) for source in sources]
        pairs = list(zip(sources, scores, strict=True))
        heard = iter(self.label([self.extract(item, rate) for item, score in pairs if not score]))
        return [
            self.read_score(Path(item)) if score else next(heard).transcription
            for item, score in pairs
        ]


def transcribe(path_or_array: Any, sample_rate: float | None = None) -> Transcription:
    """The chords and keys of one recording, by the default model. `Transcriber` has the options."""
    return _default_transcriber().transcribe([path_or_array], sample_rate)[0]


@functools.cache
def _default_transcriber() -> Transcriber:
    return Transcriber()
