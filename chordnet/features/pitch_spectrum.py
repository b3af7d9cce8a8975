"""The pitch-binned spectrogram of Su's lecture: the power near each key of the piano."""

import torch
from torch import Tensor

from chordnet.features.base import Layout, NoSettings
from chordnet.features.front_end import FrontEnd
from chordnet.features.log_frequency import estimate_tuning, retuning

LOWEST_PITCH = 21
PITCHES = Layout("pitches", 88)
_RATE, _WINDOW, _HOP = 11025, 4096, 1024
# Spare semitones on either side, for retuning to read from.
_MARGIN = 3


class PitchSpectrum(FrontEnd):
    """Y(n, p) = Σ |X(n, k)|² over the bins k within half a semitone of pitch p, every 93 ms.

    The mean frame of a recording sums to 1, so gain does not matter.
    """

    thirds: Tensor
    density: Tensor

    def __init__(self, settings: NoSettings) -> None:
        super().__init__(_RATE, _WINDOW, _HOP)
        self.layout, self.margin = PITCHES, _MARGIN
        count = 3 * (PITCHES.size + 2 * _MARGIN)
        frequencies = torch.arange(self.bins, dtype=torch.float64) * (_RATE / _WINDOW)
        pitches = 69 + 12 * torch.log2(frequencies.clamp(min=1) / 440)
        # Each semitone is pooled in three parts, so that tuning can move its edges afterwards.
        thirds = (3 * (pitches - LOWEST_PITCH + _MARGIN + 0.5)).floor()
        pooling = (thirds[:, None] == torch.arange(count)).float()
        # Under middle C a third of a semitone holds too few FFT bins to tell the tuning.
        resolved = torch.arange(count) >= 3 * (60 - LOWEST_PITCH + _MARGIN)
        self.register_buffer("thirds", pooling, persistent=False)
        self.register_buffer("density", resolved / pooling.sum(0).clamp(min=1), persistent=False)

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        return power @ self.thirds

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        tuning = estimate_tuning((projected * self.density).sqrt()[:, 1:], tuning_hz)
        retune = retuning(projected.shape[1], tuning).unflatten(1, (-1, 3)).sum(2)
        pitches = projected @ retune[:, self.margin : -self.margin]
        return pitches / pitches.sum(1).mean().clamp(min=1e-30), tuning
