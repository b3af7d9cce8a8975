"""The linear-regression chroma of Chen et al. (2012), section 2."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.features.base import BASS_TREBLE, Feature, Layout
from chordnet.features.frames import NO_BASS, Example, Targets
from chordnet.settings import bounded


class RegressionChroma(Feature):
    """A linear map from any features to the bass note and the chord tones.

    `fit` finds it by least squares, and a loss may then train it further. `matrix` is
    (24, source.size): the chroma matrix.
    """

    @dataclass(frozen=True)
    class Settings:
        """`ridge` is the penalty on the squared weights, for each training frame."""

        ridge: float = bounded(1e-4, 1e-12)

    def __init__(self, settings: Settings, source: Layout) -> None:
        super().__init__()
        self.layout, self.ridge = BASS_TREBLE, settings.ridge
        self.matrix = nn.Parameter(torch.zeros(24, source.size))
        self.bias = nn.Parameter(torch.zeros(24))

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        return nn.functional.linear(values, self.matrix, self.bias)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        size = self.matrix.shape[1] + 1
        gram = torch.zeros(size, size, dtype=torch.float64)
        products = torch.zeros(size, 24, dtype=torch.float64)
        for example in examples:
            labelled = example.targets.bass >= 0
            inputs = nn.functional.pad(example.values[labelled].double(), (0, 1), value=1.0)
            gram += inputs.T @ inputs
            products += inputs.T @ _templates(example.targets.take(labelled))
        penalty = self.ridge * gram[-1, -1].clamp(min=1) * torch.eye(size)
        solution = torch.linalg.solve(gram + penalty, products)
        self.matrix.copy_(solution[:-1].T)
        self.bias.copy_(solution[-1])


def _templates(targets: Targets) -> Tensor:
    """(frames, 24): 1 for the bass note, then 1 for each chord tone."""
    bass = nn.functional.one_hot(targets.bass, NO_BASS + 1)[:, :NO_BASS]
    return torch.cat([bass, targets.tones], 1).double()
