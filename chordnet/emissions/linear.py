"""A linear scorer: with a chain and the hinge loss, a structured support vector machine."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.tying import Tying
from chordnet.features.base import Layout
from chordnet.features.frames import Example
from chordnet.settings import bounded
from chordnet.theory import Vocabulary

# Added to each variance, as a share of their mean.
_RIDGE = 0.05


class Linear(Emission):
    """score(label) = weight[label] · values + bias[label]."""

    @dataclass(frozen=True)
    class Settings:
        """`tied` shares the weights among the 12 transpositions of each quality. They start
        at `head_start` times those of linear discriminant analysis."""

        tied: bool = True
        head_start: float = bounded(0.0, 0, 10)

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.tying = Tying(settings.tied, source, vocabulary)
        self.head_start = settings.head_start
        self.weight = nn.Parameter(torch.zeros(self.tying.classes, source.size))
        self.bias = nn.Parameter(torch.zeros(self.tying.classes))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        # Transposing the weights is far cheaper than transposing every frame.
        weight = self.tying.to_labels((self.tying.down @ self.weight.T).permute(1, 2, 0))
        bias = self.tying.to_labels(self.bias[:, None].expand(-1, self.tying.views))
        return Scores(values @ weight + bias)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        if not self.head_start:
            return
        classes, size = self.weight.shape
        gram = torch.zeros(size, size, dtype=torch.float64)
        sums, counts = gram.new_zeros(classes, size), gram.new_zeros(classes)
        for example in examples:
            values, owners = self.tying.canonical(example.values, example.targets.chords)
            gram += values.T @ values
            sums.index_add_(0, owners, values.double())
            counts += torch.bincount(owners, minlength=classes)
        means = sums / counts.clamp(min=1)[:, None]
        within = (gram - sums.T @ means) / counts.sum().clamp(min=1)
        within += (_RIDGE * within.trace() / size).clamp(min=1e-6) * torch.eye(size)
        # What all classes have in common changes no decision, and would only add to the norm.
        centre = means.mean(0)
        weight = self.head_start * torch.linalg.solve(within, (means - centre).T).T
        self.weight.copy_(weight)
        self.bias.copy_(-0.5 * (weight * (means + centre)).sum(1))
