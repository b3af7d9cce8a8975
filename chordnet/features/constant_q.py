"""The tuned constant-Q chroma of Lee (2008), sections 3.2.1 and 3.2.2."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from chordnet.features.base import CHROMA
from chordnet.features.front_end import FrontEnd
from chordnet.features.log_frequency import hertz
from chordnet.features.peaks import parabolic_peaks
from chordnet.settings import bounded

_RATE, _WINDOW = 11025, 8192


class ConstantQChroma(FrontEnd):
    """36 bins an octave, folded to one octave and then grouped in threes around the tuning."""

    @dataclass(frozen=True)
    class Settings:
        """`hop` is in samples at 11,025 Hz. The `octaves` start from the MIDI pitch `lowest`;
        under C#2 the frame cuts a kernel short. Magnitudes are raised to `power` before they are
        folded. A semitone sums the `width` bins nearest to it, where 3 is all of them."""

        hop: int = bounded(2048, 128, 4096)
        octaves: int = bounded(4, 1, 5)
        lowest: int = bounded(43, 24, 48)
        power: float = bounded(1.0, 0.1, 2)
        width: float = bounded(3.0, 1, 3)

    kernels: Tensor

    def __init__(self, settings: Settings) -> None:
        centres = hertz(settings.lowest + torch.arange(36 * settings.octaves).double() / 3)
        bins = math.ceil(1.1 * float(centres[-1]) * _WINDOW / _RATE)
        super().__init__(_RATE, _WINDOW, settings.hop, bins=bins)
        self.layout, self.lowest = CHROMA, settings.lowest
        self.power, self.reach = settings.power, (settings.width + 1) / 2
        self.register_buffer("kernels", _spectral_kernels(centres)[:bins], persistent=False)

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        """Equation 3.2, with B = 36 and bin 0 on C."""
        parts = spectrum[:, : self.bins].transpose(1, 2) @ self.kernels
        heights = parts.square().sum(1).clamp(min=1e-30).pow(self.power / 2)
        folded = heights.unflatten(1, (-1, 36)).sum(1)
        return folded.roll(3 * self.lowest, 1)

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        if tuning_hz is None:
            tuning = 440.0 * torch.exp2(_tuning_centre(projected.detach()) / 36)
        else:
            tuning = projected.new_full((), tuning_hz)
        bins = torch.arange(36, device=projected.device)
        centres = bins[::3] + 36 * torch.log2(tuning / 440.0)
        distances = ((bins[:, None] - centres + 18) % 36 - 18).abs()
        chroma = projected @ (self.reach - distances).clamp(0, 1)
        return chroma / chroma.mean().clamp(min=1e-30), tuning


def _spectral_kernels(centres: Tensor) -> Tensor:
    """(FFT bins, centres): Hann windows of Q periods as spectra (Brown and Puckette 1992).

    A Hann window centred in the frame has a real spectrum but for a sign that alternates.
    """
    quality = 1 / (2 ** (1 / 36) - 1)
    bins = torch.arange(_WINDOW // 2 + 1)[:, None]
    cycles = (bins * (_RATE / _WINDOW) / centres - 1) * quality
    shape = torch.sinc(cycles) + (torch.sinc(cycles - 1) + torch.sinc(cycles + 1)) / 2
    return (shape * (1 - 2 * (bins % 2)) / _WINDOW).float()


def _tuning_centre(chroma: Tensor) -> Tensor:
    """The mode of the peaks' positions within a semitone, in bins from -1.5 to 1.5."""
    offsets, heights = parabolic_peaks(torch.cat([chroma[:, -1:], chroma, chroma[:, :1]], 1))
    positions = offsets + torch.arange(36, device=chroma.device)
    # 60 cells a semitone, smoothed over 9 of them.
    cells = (20 * positions).round().long().flatten() % 60
    histogram = heights.new_zeros(60).index_add(0, cells, heights.flatten())
    smoothed = torch.stack([(5 - abs(step)) * histogram.roll(step) for step in range(-4, 5)]).sum(0)
    return ((smoothed.argmax() + 30) % 60 - 30) / 20
