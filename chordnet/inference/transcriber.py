"""The callable that loads a model once and transcribes any number of recordings."""

import copy
import functools
import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, overload

import torch

from chordnet.devices import resolve_device
from chordnet.errors import InputError, UsageError
from chordnet.features import FrameBatch, Frames
from chordnet.features.beats import track_stream
from chordnet.features.extractor import Waveform
from chordnet.features.frames import stack_frames, stack_times
from chordnet.inference.batching import batches, bucket, halving
from chordnet.inference.beats import with_beat_file, with_beats
from chordnet.inference.prediction import Prediction, transcriptions
from chordnet.io.audio import Audio
from chordnet.io.streams import holds_score, on_disk
from chordnet.io.transcription import Transcription
from chordnet.model import ChordModel, Pipeline, load_model
from chordnet.model.decoders.base import describes_singly
from chordnet.settings import choose
from chordnet.theory import VOCABULARIES, Vocabulary
from chordnet.threads import one_thread

MIN_TUNING_HZ, MAX_TUNING_HZ = 370, 520
# A list is decoded and sorted into batches this many values at a time: 100 minutes at 44.1 kHz.
_HELD_VALUES = 2**28

Recording = Frames | Waveform


class Transcriber:
    """Hears chords and keys.

    Args:
        model: a shipped model's name, a model file, a training run's folder, or a `ChordModel`.
        device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
        vocabulary: `majmin`, `sevenths`, `full` or `extended`. By default, the model's own.
        tuning_hz: the frequency of A4. By default it is estimated for each recording.
        beats: also track beats and bars, and put the chord changes on the beats. A path gives the
            beats instead: a file of times and places in the bar, or a folder of `NAME.beats`.
    """

    def __init__(
        self,
        model: str | Path | ChordModel = "default",
        device: str | torch.device = "auto",
        *,
        vocabulary: str | None = None,
        tuning_hz: float | None = None,
        beats: bool | str | Path = False,
    ) -> None:
        if tuning_hz is not None and not MIN_TUNING_HZ <= tuning_hz <= MAX_TUNING_HZ:
            accepted = f"from {MIN_TUNING_HZ} to {MAX_TUNING_HZ} Hz"
            raise UsageError(f"tuning: {tuning_hz:g} is out of range; accepted: {accepted}")
        self._beat_file = Path(beats) if isinstance(beats, str | Path) else None
        self._tuning_hz, self._beats = tuning_hz, bool(beats)
        self._vocabulary = None
        if vocabulary is not None:
            self._vocabulary = VOCABULARIES[choose(vocabulary, VOCABULARIES, "vocabulary")]
        self.device = resolve_device(device)
        self.model = model.eval() if isinstance(model, ChordModel) else load_model(model)
        self._pipeline = Pipeline(self.model.to(self.device), self._vocabulary)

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

        A file may be audio, a score, or NNLS chroma. Audio and scores may also come as bytes or a
        binary file object, and what `read` or `extract` gave is a source too.
        Raises `InputError` if one cannot be used.
        """
        if not isinstance(source, list | tuple) or (source and isinstance(source[0], numbers.Real)):
            return self.transcribe([source], sample_rate)[0]
        scores = [holds_score(each) for each in source]
        pairs, hold = list(zip(source, scores, strict=True)), self.device.type != "cpu"
        with one_thread():
            read = (self._read(each, sample_rate, hold) for each, score in pairs if not score)
            heard = (result for group in _groups(read) for result in self._run(group, False))
            return [self.read_score(each) if score else next(heard) for each, score in pairs]

    __call__ = transcribe

    def read(self, source: Any, sample_rate: float | None = None) -> Recording:
        """Only decode, so that another process can do it and leave the rest to the device.

        Chroma, a very long recording and one for a grid of beats come back as frames.
        """
        with one_thread():
            return self._read(source, sample_rate, True)

    def extract(self, source: Any, sample_rate: float | None = None) -> Frames:
        """The first half of `transcribe`: the frames of one recording, on the CPU."""
        with one_thread():
            frames = self._read(source, sample_rate, False)
        assert isinstance(frames, Frames)
        return frames.cpu()

    def label(self, batch: Sequence[Recording]) -> list[Prediction]:
        """The second half of `transcribe`, which also brings its evidence back to the CPU."""
        with one_thread():
            return self._run(batch, True)

    def read_score(self, path: Path | bytes | BinaryIO) -> Transcription:
        """The chords and keys of a MIDI, MusicXML or Humdrum file, from its notes."""
        from chordnet.inference.scores import transcribe_score

        with on_disk(path) as file:
            if self._beat_file:
                raise InputError(f"{file}: a score has its own beats, and takes no file of them")
            return transcribe_score(file, self._vocabulary, self._beats)

    def _read(self, source: Any, rate: float | None, hold: bool) -> Recording:
        if isinstance(source, Frames) or (hold and isinstance(source, Waveform)):
            return source
        if isinstance(source, Waveform):
            source, rate = source.samples, source.rate
        extract = functools.partial(self.model.extractor.read, tuning_hz=self._tuning_hz)
        if self._beat_file:
            return with_beat_file(extract(source, rate, hold=hold), source, self._beat_file)
        if not self._beats:
            return extract(source, rate, hold=hold)
        read = extract(source, rate, hold=True)
        if isinstance(read, Frames):
            if read.tuning_hz is None:
                raise InputError(f"{source}: beats need audio, and this is chroma")
            beats, accents = track_stream(Audio(source, rate), self.device)
            return replace(read, beats=beats, accents=accents)
        if hold:
            return read
        (tracked,) = with_beats([read], self.device)
        frames = extract(read.samples, read.rate, hold=False)
        return replace(frames, beats=tracked.beats, accents=tracked.accents)

    def _run(self, recordings: Sequence[Recording], evidence: bool) -> list[Any]:
        """A `Prediction` for each if `evidence` is wanted, and otherwise a `Transcription`."""
        run = functools.partial(self._run_batch, self._pipeline, evidence)
        if not self._pads(self._pipeline):
            return [run([each])[0] for each in recordings]

        def on_cpu(batch: Sequence[Recording]) -> list[Any]:
            # The copies go straight to the CPU, as the device has no room for them.
            tensors = (*self._pipeline.parameters(), *self._pipeline.buffers())
            moved = copy.deepcopy(self._pipeline, {id(t): t.cpu().detach() for t in tensors})
            return self._run_batch(moved, evidence, batch)

        results: dict[int, Any] = {}
        for positions in batches([self._shape(each) for each in recordings]):
            found = halving(run, on_cpu, [recordings[position] for position in positions])
            results.update(zip(positions, found, strict=True))
        return [results[position] for position in range(len(recordings))]

    @staticmethod
    def _pads(pipeline: Pipeline) -> bool:
        """A CPU gains nothing from a batch, and alone, a result is the same to the last bit."""
        return not (pipeline.model.calibration.is_cpu or describes_singly(pipeline.model.structure))

    def _shape(self, recording: Recording) -> tuple[int, float | None]:
        if isinstance(recording, Frames):
            return bucket(len(recording)), None
        return bucket(self.model.front_end.frame_count(recording.duration)), recording.rate

    @torch.no_grad()
    def _run_batch(self, pipeline: Pipeline, evidence: bool, batch: Sequence[Any]) -> list[Any]:
        # Half precision would make a song's result depend on its batch.
        device = pipeline.model.calibration.device
        with torch.autocast(device.type, enabled=False):
            batch = with_beats(batch, device) if self._beats else batch
            frames = self._stack(pipeline, batch)
            labels = pipeline.label(frames)
        results = transcriptions(labels, frames.tuning, batch, self.model.vocabulary)
        if not evidence:
            return results
        assert labels.posteriors is not None
        predictions = []
        for item, (own, result) in enumerate(zip(batch, results, strict=True)):
            if isinstance(own, Waveform):
                own = self.model.extractor.unstack(frames, item, own.duration)
            posteriors = labels.posteriors[item, : len(own)].cpu()
            own = replace(own.cpu(), beats=result.beats)
            predictions.append(Prediction(result, own, posteriors, self.model.vocabulary))
        return predictions

    def _stack(self, pipeline: Pipeline, batch: Sequence[Any]) -> FrameBatch:
        """The frames of recordings that have one shape, on the pipeline's device."""
        device, front_end = pipeline.model.calibration.device, self.model.front_end
        frames, rate = self._shape(batch[0])
        frames *= self._pads(pipeline)
        if rate is None:
            return stack_frames(batch, device, frames)
        lengths = [len(each.samples) for each in batch]
        size = math.floor(frames * front_end.hop * rate / front_end.sample_rate)
        samples = torch.zeros(len(batch), max(size, *lengths), device=device)
        for row, each in zip(samples, batch, strict=True):
            row[: len(each.samples)].copy_(each.samples)
        stacked = pipeline.frames(samples, torch.tensor(lengths), rate, self._tuning_hz)
        durations = [each.duration for each in batch]
        beats = stack_times([each.beats or [] for each in batch], durations, device)
        return stacked._replace(beats=beats if beats.numel() else None)


def _groups(recordings: Iterable[Recording]) -> Iterator[list[Recording]]:
    group: list[Recording] = []
    held = 0
    for recording in recordings:
        group.append(recording)
        held += (recording.values if isinstance(recording, Frames) else recording.samples).numel()
        if held >= _HELD_VALUES:
            yield group
            group, held = [], 0
    yield group


def transcribe(path_or_array: Any, sample_rate: float | None = None) -> Transcription:
    """The chords and keys of one recording, by the default model. `Transcriber` has the options."""
    return default_transcriber().transcribe([path_or_array], sample_rate)[0]


@functools.cache
def default_transcriber() -> Transcriber:
    return Transcriber()
