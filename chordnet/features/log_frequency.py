"""A spectrum with three bins a semitone, and the tuning that it reveals."""

import math

import torch
from torch import Tensor, nn

BINS_PER_SEMITONE = 3
_BAND_BINS = 43


def hertz(pitch: Tensor) -> Tensor:
    """The frequency of MIDI pitches, with A4 at 440 Hz."""
    return 440.0 * 2 ** ((pitch - 69) / 12)


def raised_cosine(distance: Tensor) -> Tensor:
    """1 at a distance of 0, falling to 0 at ±1."""
    return torch.where(distance.abs() < 1, 0.5 + 0.5 * torch.cos(math.pi * distance), 0.0)


class LogFrequency(nn.Module):
    """Maps FFT bins `spacing` Hz apart to `count` bins, three a semitone from MIDI pitch `lowest`.

    Each kernel is a raised cosine that sums to 1, with a half-width of one output bin or one FFT
    bin, whichever is wider. `needed` is the number of FFT bins that any kernel touches.
    """

    kernels: Tensor

    def __init__(self, spacing: float, lowest: int, count: int) -> None:
        super().__init__()
        centres = hertz(lowest + torch.arange(count, dtype=torch.float64) / BINS_PER_SEMITONE)
        widths = (centres * (2 ** (1 / (12 * BINS_PER_SEMITONE)) - 1)).clamp(min=spacing)
        self.needed = math.ceil(float(centres[-1] + widths[-1]) / spacing) + 1
        frequencies = torch.arange(self.needed, dtype=torch.float64) * spacing
        kernels = raised_cosine((frequencies[:, None] - centres) / widths)
        self.register_buffer("kernels", (kernels / kernels.sum(0)).float(), persistent=False)
        # The matrix is a narrow band, so multiplying it block by block skips most of its zeros.
        self.bands: list[tuple[int, int, int, int]] = []
        for first in range(0, count, _BAND_BINS):
            rows = kernels[:, first : first + _BAND_BINS].sum(1).nonzero()
            self.bands.append((int(rows[0]), int(rows[-1]) + 1, first, first + _BAND_BINS))

    def forward(self, spectrum: Tensor) -> Tensor:
        """(frames, needed or more) to (frames, count)."""
        parts = [
            spectrum[:, low:high] @ self.kernels[low:high, first:last]
            for low, high, first, last in self.bands
        ]
        return torch.cat(parts, 1)


def estimate_tuning(spectra: Tensor, tuning_hz: float | None) -> Tensor:
    """The frequency of A4: `tuning_hz`, or else an estimate within 50 cents of 440.

    `spectra` is (..., frames, bins), three a semitone, with bin 0 on a semitone. The estimate is
    the phase of the total spectrum's ripple with a period of one semitone, and has no gradient.
    """
    if tuning_hz is not None:
        return spectra.new_full(spectra.shape[:-2], tuning_hz)
    total = spectra.detach().sum(-2)
    angles = (torch.arange(total.shape[-1], device=total.device) % 3) * (2 * math.pi / 3)
    phase = torch.atan2((total * angles.sin()).sum(-1), (total * angles.cos()).sum(-1) + 1e-30)
    return 440.0 * torch.exp2(phase / (24 * math.pi))


def retuning(bins: int, tuning: Tensor) -> Tensor:
    """(..., bins, bins): reads each bin where `tuning` Hz puts it, interpolating."""
    positions = torch.arange(bins, device=tuning.device)
    wanted = (positions + 36 * torch.log2(tuning / 440.0).float().unsqueeze(-1)).clamp(0, bins - 1)
    return (1 - (positions[:, None] - wanted.unsqueeze(-2)).abs()).clamp(min=0)
