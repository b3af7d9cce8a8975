"""The base of the front ends: a short-time spectrum taken in pieces, and a gate for silence."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from chordnet.features.base import Layout, NoSettings

# Frames in one call of `analyse`: few enough to stay in the processor's cache.
_CHUNK_FRAMES = 128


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
        self.register_buffer("window", torch.hann_window(window), persistent=False)

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        """(frames, projected) from the FFT: (frames, all bins, 2), and twice (frames, bins)."""
        raise NotImplementedError

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        """(frames, layout.size) and the tuning in Hz, which is estimated if it is not given."""
        raise NotImplementedError

    def forward(self, samples: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, samples) and their lengths to (batch, frames, layout.size) and theirs."""
        rows = [self.whole(samples[i, : int(lengths[i])], None)[0] for i in range(len(samples))]
        counts = torch.tensor([len(row) for row in rows], device=lengths.device)
        return nn.utils.rnn.pad_sequence(rows, batch_first=True), counts

    def whole(self, samples: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor, Tensor]:
        """The values, silent frames and tuning of one recording held in memory."""
        padded = nn.functional.pad(samples, [self.lead, self._tail(samples.shape[0])])
        return self.conclude(self.analyse(padded), tuning_hz)

    def stream(
        self, blocks: Iterable[NDArray[np.float32]], tuning_hz: float | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """As `whole`, from blocks of samples. How they were cut does not change the result."""
        step = _CHUNK_FRAMES * self.hop
        span = step - self.hop + self.size
        waiting: list[NDArray[np.float32]] = [np.zeros(self.lead, np.float32)]
        rows, count = [], 0
        for block in blocks:
            waiting.append(block)
            count += len(block)
            if sum(map(len, waiting)) >= span:
                samples = np.concatenate(waiting)
                while len(samples) >= span:
                    rows.append(self.analyse(torch.from_numpy(samples[:span])))
                    samples = samples[step:]
                waiting = [samples]
        samples = np.concatenate([*waiting, np.zeros(self._tail(count), np.float32)])
        if len(samples) >= self.size:
            rows.append(self.analyse(torch.from_numpy(samples)))
        analysed = torch.cat(rows)
        del rows
        return self.conclude(analysed, tuning_hz)

    def analyse(self, samples: Tensor) -> Tensor:
        """(frames, 2 + projected): each whole window's power, flatness and projection."""
        windows = samples.unfold(0, self.size, self.hop) * self.window
        spectrum = torch.view_as_real(torch.fft.rfft(windows))
        squares = spectrum[:, : self.bins].square()
        power = squares[:, :, 0] + squares[:, :, 1]
        # A constant offset lands in the first two bins of a Hann window, and nowhere else.
        power[:, :2] = 0.0
        magnitude = power.sqrt()
        total = power.sum(1, keepdim=True)
        flatness = magnitude.sum(1, keepdim=True).square() / (self.bins * total + 1e-30)
        # By Parseval's theorem, with 3/8 for the window's mean square.
        mean_square = total * (16 / 3 / self.size / self.size)
        return torch.cat([mean_square, flatness, self.project(spectrum, power, magnitude)], 1)

    def conclude(self, analysed: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor, Tensor]:
        """The values, silent frames and tuning, from every row that `analyse` gave."""
        silent = silent_frames(analysed[:, 0], analysed[:, 1])
        values, tuning = self.finish(analysed[:, 2:], tuning_hz)
        return values.masked_fill(silent[:, None], 0.0), silent, tuning

    def _tail(self, count: int) -> int:
        """The zeros needed after `count` samples, so that the last frame has a whole window."""
        frames = max(math.ceil(count / self.hop), 1)
        return (frames - 1) * self.hop + self.size - self.lead - count


def silent_frames(mean_square: Tensor, flatness: Tensor) -> Tensor:
    """(frames,): True 60 dB under the loudest frame, under -95 dBFS, or in white noise.

    Chroma features discard loudness, so they would find chords in all three. White noise has a
    flatness of π/4, and music under 0.6 but for the odd cymbal crash, which the average rides out.
    """
    quiet = mean_square <= (mean_square.max() * 1e-6).clamp(min=10**-9.5)
    averaged = nn.functional.avg_pool1d(flatness[None], 5, 1, 2, count_include_pad=False)[0]
    return quiet | (averaged > 0.7)
