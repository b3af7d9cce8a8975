"""The multi-pitch chroma of Pauwels, Martens and Leman (2011), section 2.1."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.features.base import CHROMA
from chordnet.features.front_end import FrontEnd
from chordnet.features.log_frequency import estimate_tuning, retuning
from chordnet.features.peaks import parabolic_peaks
from chordnet.settings import bounded

_RATE, _WINDOW, _HOP = 8000, 1200, 160
# C2 to B6, and spare semitones on either side for retuning to read from.
_LOWEST_PITCH, _PITCHES, _MARGIN = 36, 60, 3


class CombChroma(FrontEnd):
    """A chroma of fundamentals every 20 ms: a comb hands each overtone's peak to its note."""

    @dataclass(frozen=True)
    class Settings:
        """A note needs peaks at `evidence` of its first five overtones, and may then claim, from
        its partial h, up to `decay` ** (h - 1) times the height of its own peak. Heights are
        first raised to `power`."""

        evidence: int = bounded(2, 0, 5)
        decay: float = bounded(0.7, 0, 1)
        power: float = bounded(1.0, 0.1, 2)

    def __init__(self, settings: Settings) -> None:
        super().__init__(_RATE, _WINDOW, _HOP, bins=360)
        self.layout, self.evidence, self.decay = CHROMA, settings.evidence, settings.decay
        self.power = settings.power
        self.margin, self.count = _MARGIN, 3 * (_PITCHES + 2 * _MARGIN)
        self.origin = 69 + 12 * math.log2(_RATE / _WINDOW / 440) - _LOWEST_PITCH + _MARGIN

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        """The peaks' heights on an axis of three bins a semitone, shared between two bins."""
        offsets, heights = parabolic_peaks(magnitude)
        bins = offsets + torch.arange(1, self.bins - 1, device=offsets.device)
        positions = 3 * (self.origin + 12 * bins.log2())
        heights = heights * ((positions >= 0) & (positions < self.count - 1))
        below = positions.floor().clamp(0, self.count - 2)
        peaks = heights.new_zeros(len(heights), self.count)
        peaks = peaks.scatter_add(1, below.long(), heights * (1 - positions + below))
        return peaks.scatter_add(1, below.long() + 1, heights * (positions - below))

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        tuning = estimate_tuning(projected, tuning_hz)
        retune = retuning(self.count, tuning).roll(1, 1).unflatten(1, (-1, 3)).sum(2)
        peaks = projected @ retune[:, self.margin : -self.margin]
        peaks = peaks.clamp(min=1e-30).pow(self.power) * (peaks > 0)
        chroma = fundamentals(peaks, self.evidence, self.decay).unflatten(1, (-1, 12)).sum(1)
        return chroma / chroma.mean().clamp(min=1e-30), tuning


def fundamentals(peaks: Tensor, evidence: int, decay: float) -> Tensor:
    """(frames, semitones) peaks, with overtones moved to their fundamentals from the lowest up."""
    teeth = [12, 19, 24, 28, 31]
    limits = decay ** torch.arange(1, 6, device=peaks.device)[:, None]
    left = list(nn.functional.pad(peaks, [0, 31]).t().contiguous().unbind(0))
    for pitch in range(peaks.shape[1]):
        own, overtones = left[pitch], torch.stack([left[pitch + tooth] for tooth in teeth])
        supported = (overtones > 0.1 * own).sum(0) >= evidence
        claimed = torch.minimum(overtones, limits * own) * supported
        remaining = overtones - claimed
        for row, tooth in enumerate(teeth):
            left[pitch + tooth] = remaining[row]
        left[pitch] = own + claimed.sum(0)
    return torch.stack(left[: peaks.shape[1]], 1)
