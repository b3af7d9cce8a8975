"""A Gaussian kernel for the structured support vector machine: future work in Weller et al."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Scores
from chordnet.emissions.linear import Linear
from chordnet.features.base import Layout
from chordnet.features.frames import Example
from chordnet.settings import bounded
from chordnet.theory import Vocabulary


class Kernel(Linear):
    """A linear scorer plus one over random Fourier features (Rahimi and Recht 2007).

    Their products approach exp(-`gamma` · distance² / the frames' total variance), and the time
    stays linear in the number of training frames.
    """

    @dataclass(frozen=True)
    class Settings(Linear.Settings):
        waves: int = bounded(256, 1, 8192)
        gamma: float = bounded(0.5, 1e-6, 1e3)

    frequencies: Tensor
    phases: Tensor

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__(settings, source, vocabulary)
        self.gamma = settings.gamma
        self.register_buffer("frequencies", torch.zeros(source.size, settings.waves))
        self.register_buffer("phases", torch.zeros(settings.waves))
        self.wave_weight = nn.Parameter(torch.zeros(settings.waves, self.tying.classes))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        curved = (self.waves(self.tying(values)) @ self.wave_weight).transpose(2, 3)
        return Scores(super().forward(values, lengths).chords + self.tying.to_labels(curved))

    def waves(self, values: Tensor) -> Tensor:
        """(..., size) to (..., waves)."""
        return (values @ self.frequencies + self.phases).cos() * math.sqrt(2 / len(self.phases))

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        super().fit(examples)
        sample = torch.cat([example.values[::8] for example in examples])
        spread = sample.var(0, correction=0).sum().clamp(min=1e-12)
        random = torch.Generator().manual_seed(0)
        self.frequencies.normal_(0, math.sqrt(2 * self.gamma / spread), generator=random)
        self.phases.uniform_(0, 2 * math.pi, generator=random)
