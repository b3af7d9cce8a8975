"""The loudness spectrum of Chen et al. (2012), section 2: 60 semitones from A1 to G#6."""

from dataclasses import dataclass

import torch
from torch import Tensor

from chordnet.features.base import Layout
from chordnet.features.front_end import FrontEnd
from chordnet.features.log_frequency import LogFrequency, estimate_tuning, hertz, retuning
from chordnet.settings import bounded

LOWEST_PITCH, PITCHES = 33, 60
SPECTRUM = Layout("spectrum", PITCHES)
# Spare semitones on either side, for retuning to read from.
_MARGIN = 3


class LoudnessSpectrum(FrontEnd):
    """Each semitone's A-weighted level in decibels, every 64 ms, after tuning.

    The loudest semitone of a frame is 1, and `range_db` below it is 0, so gain does not matter.
    """

    @dataclass(frozen=True)
    class Settings:
        range_db: float = bounded(30.0, 10, 120)

    weights: Tensor

    def __init__(self, settings: Settings) -> None:
        count = 3 * (PITCHES + 2 * _MARGIN)
        log_frequency = LogFrequency(8000 / 4096, LOWEST_PITCH - _MARGIN, count)
        super().__init__(8000, 4096, 512, bins=log_frequency.needed)
        self.log_frequency, self.layout, self.range_db = log_frequency, SPECTRUM, settings.range_db
        self.finishes_batches = True
        pitches = torch.arange(PITCHES)
        offsets = torch.arange(count)[:, None] - 3 * (pitches + _MARGIN)
        # A kernel averages the FFT bins under it; its width turns that back into a sum.
        widths = (log_frequency.kernels.amax(0) ** -1)[:, None]
        gains = 10 ** (a_weighting(hertz(pitches + LOWEST_PITCH)) / 10)
        weights = (1 - offsets.abs() / 1.5).clamp(min=0) * widths * gains
        self.register_buffer("weights", weights, persistent=False)

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        return self.log_frequency(power)

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        tuning = estimate_tuning(projected.sqrt(), tuning_hz)
        power = projected @ (retuning(projected.shape[-1], tuning) @ self.weights)
        level = 10 * torch.log10(power + 1e-30)
        return (1 + (level - level.amax(-1, keepdim=True)) / self.range_db).relu(), tuning


def a_weighting(frequency: Tensor) -> Tensor:
    """The ear's gain in decibels at each frequency in Hz (IEC 61672)."""
    squared = frequency.double().square()
    poles = (squared + 20.6**2) * (squared + 12194.0**2)
    slope = ((squared + 107.7**2) * (squared + 737.9**2)).sqrt()
    return (2.0 + 20 * torch.log10(12194.0**2 * squared.square() / (poles * slope))).float()
