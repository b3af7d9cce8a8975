"""The base of the front ends: a short-time spectrum taken in pieces, and a gate for silence."""

import itertools
import math
import sys
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from chordnet.features.base import Layout, NoSettings
from chordnet.features.resampling import apply_filter, excerpt, make_filter, source_span
from chordnet.structure.checks import inside


class FrontEnd(nn.Module):
    """Samples to frames. Frame i stands for the samples from `i * hop` to `(i + 1) * hop`.

    A subclass takes `(settings)` and has two steps. `project` sees one frame at a time, so a
    recording of any length streams through it. `finish` sees the whole recording, as the tuning
    estimate must.

    Args:
        sample_rate: of the samples that it reads.
        window: the length of the Hann window, in samples.
        hop: samples between frames.
        lead: how many samples before its frame a window starts. By default it is centred.
        bins: how many of the lowest FFT bins are needed. By default all.

    Attributes:
        finishes_batches: a subclass sets it if its `finish` also takes a leading batch axis, and
            is not affected by rows of zeros. Otherwise the recordings of a batch take turns.
        onsets: an optional module that reads the same samples for detail finer than a frame. It
            maps what `analyse` takes to (batch, frames, its `size`).
    """

    Settings: ClassVar[type[Any]] = NoSettings
    layout: Layout
    window: Tensor

    def __init__(
        self,
        sample_rate: int,
        window: int,
        hop: int,
        lead: int | None = None,
        bins: int | None = None,
    ) -> None:
        super().__init__()
        self.sample_rate, self.size, self.hop = sample_rate, window, hop
        self.lead = (window - hop) // 2 if lead is None else lead
        self.bins = window // 2 + 1 if bins is None else bins
        self.passband = self.bins * sample_rate / window
        # Frames in one call of `analyse`. More would no longer fit in the processor's cache.
        self.chunk = 256
        self.finishes_batches = False
        self.onsets: Any = None
        self.register_buffer("window", torch.hann_window(window), persistent=False)

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        """(frames, projected) from the FFT: (frames, all bins, 2), and twice (frames, bins)."""
        raise NotImplementedError

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        """(frames, layout.size) and the tuning in Hz, which is estimated if it is not given."""
        raise NotImplementedError

    def forward(self, samples: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, samples) and their lengths to (batch, frames, layout.size) and theirs."""
        lengths, offsets = lengths.to(samples.device), samples.new_zeros(samples.shape[:1])
        counts = ((lengths + self.hop - 1) // self.hop).clamp(min=1)
        frames = max(math.ceil(samples.shape[1] / self.hop), 1)
        analysed = self.analyse_all(samples, lengths, offsets, float(self.sample_rate), frames)
        return self.conclude_batch(analysed, counts, None)[0], counts

    def whole(self, samples: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor, Tensor]:
        """The values, silent frames and tuning of one recording held in memory."""
        size = (max(math.ceil(len(samples) / self.hop), 1) - 1) * self.hop + self.size
        return self.conclude(self.analyse(excerpt(samples[None], -self.lead, size)[0]), tuning_hz)

    def stream(
        self, blocks: Iterable[NDArray[np.float32]], tuning_hz: float | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """As `whole`, from blocks of samples. How they were cut does not change the result."""
        analysed, _ = self.analyse_stream(blocks, self.sample_rate)
        return self.conclude(analysed[0], tuning_hz)

    def frame_count(self, seconds: float) -> int:
        """The frames of a recording. A last one that would hold next to nothing is left out."""
        return max(math.ceil((seconds - 1e-4) * self.sample_rate / self.hop), 1)

    def analyse_all(
        self, samples: Tensor, lengths: Tensor, offsets: Tensor, rate: float, frames: int
    ) -> Tensor:
        """Resample padded `samples` less their `offsets` and `analyse` them, a chunk at a time."""
        sinc = make_filter(rate, self.sample_rate, self.passband, samples.device)
        rows: list[Tensor] = []
        for first in range(0, frames, self.chunk):
            start, count = self._span(first, frames)
            begin, size = source_span(sinc, start, count)
            piece = excerpt(samples, begin, size) - offsets[:, None]
            piece[:, : max(-begin, 0)] = 0.0
            piece = torch.where(inside(lengths - begin, size), piece, 0.0).float()
            rows.append(self.analyse(apply_filter(sinc, piece, start, count)))
        return torch.cat(rows, 1)

    def analyse_stream(
        self, blocks: Iterable[NDArray[np.float32]], rate: float
    ) -> tuple[Tensor, float]:
        """As `analyse_all` for one recording, of which little is held; and its duration."""
        sinc = make_filter(rate, self.sample_rate, self.passband, self.window.device)
        waiting: list[NDArray[np.float32]] = [np.zeros(0, np.float32)]
        rows: list[Tensor] = []
        dropped, read, frames = 0, 0, sys.maxsize
        for block in itertools.chain(blocks, [None]):
            if block is None:
                frames = self.frame_count(read / rate)
            else:
                waiting.append(block)
                read += len(block)
            while (first := len(rows) * self.chunk) < frames:
                start, count = self._span(first, frames)
                begin, size = source_span(sinc, start, count)
                if block is not None and read < begin + size:
                    break
                held = np.concatenate(waiting) if len(waiting) > 1 else waiting[0]
                piece = excerpt(torch.from_numpy(held)[None], begin - dropped, size)
                piece = apply_filter(sinc, piece.to(self.window.device), start, count)
                rows.append(self.analyse(piece))
                following = source_span(sinc, start + self.chunk * self.hop, 1)[0]
                spent = min(max(following - dropped, 0), len(held))
                waiting, dropped = [held[spent:]], dropped + spent
        return torch.cat(rows, 1), read / rate

    def analyse(self, samples: Tensor) -> Tensor:
        """(..., frames, columns): each whole window's power, flatness, projection and onsets."""
        batch = samples.reshape(-1, samples.shape[-1])
        windows = (batch.unfold(1, self.size, self.hop) * self.window).flatten(0, 1)
        spectrum = torch.view_as_real(torch.fft.rfft(windows))
        real, imaginary = spectrum[:, : self.bins, 0], spectrum[:, : self.bins, 1]
        power = torch.addcmul(real * real, imaginary, imaginary)
        # A constant offset lands in the first two bins of a Hann window, and nowhere else.
        power[:, :2] = 0.0
        magnitude = root(power)
        total = power.sum(1, keepdim=True)
        flatness = magnitude.sum(1, keepdim=True).square() / (self.bins * total + 1e-30)
        # By Parseval's theorem, with 3/8 for the window's mean square.
        levels = torch.cat([total * (16 / 3 / self.size / self.size), flatness], 1)
        columns = [levels.detach(), self.project(spectrum, power, magnitude)]
        if self.onsets is not None:
            columns.append(self.onsets(batch).flatten(0, 1))
        rows = torch.cat(columns, 1)
        return rows if samples.dim() == 1 else rows.unflatten(0, (batch.shape[0], -1))

    def conclude(self, analysed: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor, Tensor]:
        """The values, silent frames and tuning, from every row that `analyse` gave."""
        values, silent, tuning = self.conclude_batch(analysed[None], None, tuning_hz)
        return values[0], silent[0], tuning[0]

    def conclude_batch(
        self, analysed: Tensor, counts: Tensor | None, tuning_hz: float | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """As `conclude`. `counts` is each recording's number of rows; None if none is padded."""
        frames, present = analysed.shape[1], torch.ones_like(analysed[:, :, 0])
        if counts is not None:
            present = inside(counts, frames).to(analysed.dtype)
            analysed = analysed * present[:, :, None]
        silent = silent_frames(analysed[:, :, 0], analysed[:, :, 1], present)
        projected = analysed[:, :, 2:]
        if self.onsets is not None:
            projected = projected[:, :, : -self.onsets.size]
        if self.finishes_batches:
            values, tuning = self.finish(projected, tuning_hz)
        else:
            rows, tunings = [], []
            for item in range(analysed.shape[0]):
                count = frames if counts is None else int(counts[item])
                own, tuning = self.finish(projected[item, :count], tuning_hz)
                rows.append(nn.functional.pad(own, [0, 0, 0, frames - count]))
                tunings.append(tuning.to(own.dtype).to(own.device))
            values, tuning = torch.stack(rows), torch.stack(tunings)
        return values.masked_fill(silent[:, :, None], 0.0), silent, tuning

    def _span(self, first: int, frames: int) -> tuple[int, int]:
        """The first sample and the number of samples under the chunk that has this first frame."""
        count = min(frames - first, self.chunk)
        return first * self.hop - self.lead, (count - 1) * self.hop + self.size


def root(power: Tensor) -> Tensor:
    """The square root, with a finite gradient in digital silence."""
    return (power.clamp(min=1e-30) if power.requires_grad else power).sqrt()


def silent_frames(mean_square: Tensor, flatness: Tensor, present: Tensor) -> Tensor:
    """(batch, frames): True 60 dB under the loudest frame, under -95 dBFS, or in white noise.

    Chroma features discard loudness, so they would find chords in all three. White noise has a
    flatness of π/4, and music under 0.6 but for the odd cymbal crash, which the average rides out.
    `present` is 1 at each frame of a recording; in the padding, all three arguments are 0.
    """
    quiet = mean_square <= (mean_square.amax(1, keepdim=True) * 1e-6).clamp(min=10**-9.5)
    return quiet | (
        nn.functional.avg_pool1d((flatness - 0.7 * present)[:, None], 5, 1, 2)[:, 0] > 0
    )
