"""From waveforms, files or arrays to the frames that a model scores."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from chordnet.errors import InputError
from chordnet.features.batch import FrameBatch, pool
from chordnet.features.frames import Frames, stack_frames
from chordnet.features.front_end import FrontEnd
from chordnet.features.grids import Grid, RegularGrid
from chordnet.features.nnls import NnlsChroma, published_frames
from chordnet.io.audio import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, Audio
from chordnet.io.beats import Pulse
from chordnet.io.chroma import read_chroma
from chordnet.io.decoders import BLOCK_FRAMES
from chordnet.io.discovery import is_table
from chordnet.precision import SinglePrecision, time_type
from chordnet.structure.checks import inside

# A longer recording is never held whole. This is 25 minutes at 44.1 kHz, or 256 MB.
_MAX_HELD_SAMPLES = 2**26


@dataclass(frozen=True)
class Waveform:
    """A decoded recording: (samples,) mono float32 at `rate`, and any beats, as in `Frames`."""

    samples: Tensor
    rate: float
    beats: list[float] | None = None
    accents: Tensor | None = None
    given: Pulse | None = None

    @property
    def duration(self) -> float:
        return len(self.samples) / self.rate


class Framing(SinglePrecision):
    """Padded waveforms to a `FrameBatch`: a front end, with every `step` of its frames averaged."""

    def __init__(self, front_end: FrontEnd, step: int) -> None:
        super().__init__()
        self.front_end, self.step, self.opening = front_end, step, BLOCK_FRAMES

    def forward(
        self, samples: Tensor, lengths: Tensor, rate: float, tuning_hz: float | None = None
    ) -> FrameBatch:
        """`samples` is (batch, samples) at `rate`, with anything past the (batch,) `lengths`."""
        lengths = lengths.to(samples.device)
        frames = self.front_end.frame_count(samples.shape[1] / rate)
        # Without its offset, a recording does not begin and end with a step.
        opening = samples[:, : self.opening].float()
        opening = torch.where(inside(lengths, opening.shape[1]), opening, 0.0)
        offsets = opening.sum(1) / lengths.clamp(1, self.opening)
        analysed = self.front_end.analyse_all(samples, lengths, offsets, rate, frames)
        durations = lengths.to(time_type(samples.device)) / rate
        return self.conclude(analysed, durations, tuning_hz, padded=True)

    def conclude(
        self, analysed: Tensor, durations: Tensor, tuning_hz: float | None, padded: bool
    ) -> FrameBatch:
        """The rest of `forward`, from the rows of `FrontEnd.analyse` and (batch,) seconds."""
        front_end, frames, device = self.front_end, analysed.shape[1], analysed.device
        starts = (torch.arange(frames + 1, device=device) * front_end.hop).to(durations.dtype)
        starts = starts / front_end.sample_rate
        counts = torch.full(durations.shape, frames, dtype=torch.long, device=device)
        if padded:
            counts = (starts < durations[:, None] - 1e-4).sum(1).clamp(1, frames)
        values, silent, tuning = front_end.conclude_batch(
            analysed, counts if padded else None, tuning_hz
        )
        boundaries = torch.where(inside(counts, frames + 1), starts, durations[:, None])
        onsets: Tensor | None = None
        if front_end.onsets is not None:
            onsets = analysed[:, :, -front_end.onsets.size :] * inside(counts, frames)[:, :, None]
        batch = FrameBatch(values, counts, silent, boundaries, tuning, onsets, None)
        if self.step == 1:
            return batch
        return pool(batch, torch.arange(0, frames, self.step, device=device))


class Extractor:
    """A front end and a grid, applied to recordings on the front end's device."""

    def __init__(self, front_end: FrontEnd, grid: Grid) -> None:
        self.front_end, self.grid = front_end, grid
        seconds = front_end.hop / front_end.sample_rate
        self.framing = Framing(
            front_end, grid.step(seconds) if isinstance(grid, RegularGrid) else 1
        )

    @property
    def reads_chroma(self) -> bool:
        """Whether a published `bothchroma.csv` can stand in for the audio."""
        return isinstance(self.front_end, NnlsChroma)

    def __call__(
        self, source: Any, sample_rate: float | None = None, tuning_hz: float | None = None
    ) -> Frames:
        """Frames on the CPU, of an audio file, a chroma file, or an array with its rate."""
        frames = self.read(source, sample_rate, tuning_hz, hold=False)
        assert isinstance(frames, Frames)
        return frames.cpu()

    @torch.no_grad()
    def read(
        self, source: Any, sample_rate: float | None, tuning_hz: float | None, hold: bool
    ) -> Frames | Waveform:
        """Frames, streamed with little memory. With `hold`, the waveform, if it suits a batch."""
        if isinstance(source, str | Path) and is_table(Path(source)):
            if not self.reads_chroma:
                raise InputError(f"{source}: this model needs audio; it does not use NNLS chroma")
            return self._on_grid(published_frames(read_chroma(Path(source))), None)
        regular = isinstance(self.grid, RegularGrid)
        if hold and regular and sample_rate and _is_sound_on_a_gpu(source, sample_rate):
            return Waveform(source.detach(), sample_rate)
        audio = Audio(source, sample_rate)
        blocks, held, count = audio.blocks(), [], 0
        for block in blocks:
            held.append(block)
            count += len(block)
            if not (hold and regular and count <= _MAX_HELD_SAMPLES):
                break
        else:
            return Waveform(torch.from_numpy(np.concatenate(held)), audio.sample_rate)
        frames = self._stream(itertools.chain(held, blocks), audio.sample_rate, tuning_hz)
        return frames if regular else self._on_grid(frames, audio)

    def batch(
        self, samples: Tensor, lengths: Tensor, rate: float, tuning_hz: float | None
    ) -> FrameBatch:
        """As `Framing`, for any grid. One that listens to the audio does so on the CPU."""
        batch: FrameBatch = self.framing(samples, lengths, rate, tuning_hz)
        if isinstance(self.grid, RegularGrid):
            return batch
        recordings = [
            self._on_grid(
                self.unstack(batch, item, count / rate), Audio(samples[item, :count], rate)
            )
            for item, count in enumerate(lengths.tolist())
        ]
        return stack_frames(recordings, samples.device)

    def unstack(self, batch: FrameBatch, item: int, duration: float) -> Frames:
        """One recording of a batch. Only its boundaries and tuning leave the device."""
        count, onsets = int(batch.lengths[item]), batch.onsets
        starts = batch.boundaries[item, :count].cpu().double()
        return Frames(
            batch.values[item, :count],
            torch.cat([starts, starts.new_tensor([duration])]),
            batch.silent[item, :count],
            float(batch.tuning[item]),
            onsets=None if onsets is None else onsets[item, : self.front_end.frame_count(duration)],
        )

    def _stream(
        self, blocks: Iterable[NDArray[np.float32]], rate: float, tuning_hz: float | None
    ) -> Frames:
        device = self.front_end.window.device
        with torch.autocast(device.type, enabled=False):
            analysed, duration = self.front_end.analyse_stream(blocks, rate)
            durations = torch.tensor([duration], dtype=time_type(device), device=device)
            batch = self.framing.conclude(analysed, durations, tuning_hz, padded=False)
        return self.unstack(batch, 0, duration)

    def _on_grid(self, frames: Frames, audio: Audio | None) -> Frames:
        starts = self.grid.starts(frames, audio)
        return frames if len(starts) == len(frames) else frames.pool(starts)


def _is_sound_on_a_gpu(source: Any, rate: float) -> bool:
    """Whether it can stay where it is. `Audio` converts all else, or says what is wrong with it."""
    if not isinstance(source, Tensor) or source.is_cpu or source.dtype != torch.float32:
        return False
    fits = source.ndim == 1 and 0 < len(source) <= _MAX_HELD_SAMPLES
    return fits and MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE and bool(source.abs().max() < 1e12)
