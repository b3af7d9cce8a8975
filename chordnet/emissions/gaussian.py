"""One Gaussian for each chord: the emission of the classic hidden Markov model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.tying import Tying
from chordnet.features.base import Layout
from chordnet.features.frames import Example
from chordnet.settings import bounded
from chordnet.theory import Vocabulary


class Gaussian(Emission):
    """log N(values; mean, covariance).

    The precision is L Lᵀ for a lower triangle L, with exp(`log_scale`) on its diagonal and `shear`
    below it, so that every gradient step leaves a valid density.
    """

    is_density = True

    @dataclass(frozen=True)
    class Settings:
        """`floor` is added to each variance, as a share of the mean variance of all frames."""

        covariance: Literal["diagonal", "full"] = "full"
        tied: bool = True
        floor: float = bounded(1e-3, 1e-9, 10)

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.tying = Tying(settings.tied, source, vocabulary)
        self.floor = settings.floor
        shape = (self.tying.classes, source.size)
        self.mean = nn.Parameter(torch.zeros(shape))
        self.log_scale = nn.Parameter(torch.zeros(shape))
        full = settings.covariance == "full"
        self.shear = nn.Parameter(torch.zeros(*shape, source.size)) if full else None

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        views, scale = self.tying(values), self.log_scale.exp()
        distances = []
        for index in range(self.mean.shape[0]):
            centred = views - self.mean[index]
            whitened = centred * scale[index]
            if self.shear is not None:
                whitened = whitened + centred @ self.shear[index].tril(-1)
            distances.append(whitened.square().sum(-1))
        constant = self.log_scale.sum(1) - 0.5 * values.shape[-1] * math.log(2 * math.pi)
        return Scores(self.tying.to_labels(constant[:, None] - 0.5 * torch.stack(distances, -2)))

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        classes, size = self.mean.shape
        # Of the values with a 1 appended, so that each matrix also holds the count and the sum.
        moments = torch.zeros(classes, size + 1, size + 1, dtype=torch.float64)
        for example in examples:
            values, owners = self.tying.canonical(example.values, example.targets.chords)
            values = nn.functional.pad(values.double(), (0, 1), value=1.0)
            for owner in owners.unique():
                rows = values[owners == owner]
                moments[owner] += rows.T @ rows
        overall = moments.sum(0) / moments[:, -1, -1].sum().clamp(min=1)
        # One average frame keeps a chord that never occurs, or occurs once, well defined.
        moments = (moments + overall) / (moments[:, -1:, -1:] + 1)
        mean = moments[:, -1, :-1]
        covariance = moments[:, :-1, :-1] - mean[:, :, None] * mean[:, None, :]
        spread = (overall.diagonal() - overall[-1].square())[:-1].mean().clamp(min=1e-12)
        covariance += self.floor * spread * torch.eye(size)
        self.assign(mean, covariance)

    @torch.no_grad()
    def assign(self, mean: Tensor, covariance: Tensor) -> None:
        """Set the parameters from (classes, size) means and (classes, size, size) covariances."""
        if self.shear is None:
            covariance = covariance.diagonal(dim1=1, dim2=2).diag_embed()
        triangle = torch.linalg.cholesky(torch.cholesky_inverse(torch.linalg.cholesky(covariance)))
        self.mean.copy_(mean)
        self.log_scale.copy_(triangle.diagonal(dim1=1, dim2=2).log())
        if self.shear is not None:
            self.shear.copy_(triangle.tril(-1))
