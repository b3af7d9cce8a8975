"""A linear scorer: with a chain and the hinge loss, a structured support vector machine."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.tying import Tying
from chordnet.features.base import Layout
from chordnet.theory import Vocabulary


class Linear(Emission):
    """score(label) = weight[label] · values + bias[label]."""

    @dataclass(frozen=True)
    class Settings:
        """`tied` shares the weights among the 12 transpositions of each quality."""

        tied: bool = True

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.tying = Tying(settings.tied, source, vocabulary)
        self.weight = nn.Parameter(torch.zeros(self.tying.classes, source.size))
        self.bias = nn.Parameter(torch.zeros(self.tying.classes))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        # Transposing the weights is far cheaper than transposing every frame.
        weight = self.tying.to_labels((self.tying.down @ self.weight.T).permute(1, 2, 0))
        bias = self.tying.to_labels(self.bias[:, None].expand(-1, self.tying.views))
        return Scores(values @ weight + bias)
