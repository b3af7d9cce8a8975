"""The emission of Su's discrete hidden Markov model."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.sampling import cluster_centres, draw
from chordnet.emissions.tying import Tying
from chordnet.features.base import Layout
from chordnet.features.frames import Example
from chordnet.settings import bounded
from chordnet.theory import Vocabulary

_FRAMES_PER_SYMBOL = 100


class Codebook(Emission):
    """log b[chord, symbol], where a frame's symbol is its nearest prototype, found by k-means."""

    is_density = True

    @dataclass(frozen=True)
    class Settings:
        """`smoothing` is added to each count. `tied` quantises each transposition of a frame."""

        symbols: int = bounded(256, 2, 4096)
        tied: bool = False
        smoothing: float = bounded(0.5, 1e-9)

    prototypes: Tensor

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.tying, self.smoothing = Tying(settings.tied, source, vocabulary), settings.smoothing
        self.register_buffer("prototypes", torch.zeros(settings.symbols, source.size))
        self.table = nn.Parameter(torch.zeros(self.tying.classes, settings.symbols))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        symbols = torch.stack([self.quantise(values @ down) for down in self.tying.down], 2)
        return Scores(self.tying.to_labels(self.table.log_softmax(1).T[symbols].transpose(2, 3)))

    def quantise(self, values: Tensor) -> Tensor:
        """(..., size) to (...): the index of the nearest prototype."""
        return (self.prototypes.square().sum(1) - 2 * values @ self.prototypes.T).argmin(-1)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        count = len(self.prototypes)
        values = torch.cat([example.values for example in examples])
        labels = torch.cat([example.targets.chords for example in examples])
        seen = self.tying(draw(values, _FRAMES_PER_SYMBOL * count)).flatten(0, 1)
        self.prototypes.copy_(cluster_centres(draw(seen, _FRAMES_PER_SYMBOL * count), count))
        values, owners = self.tying.canonical(values, labels)
        symbols = torch.cat([self.quantise(part) for part in values.split(4096)])
        counts = torch.bincount(owners * count + symbols, minlength=self.table.numel())
        counts = counts.view_as(self.table) + self.smoothing
        self.table.copy_((counts / counts.sum(1, keepdim=True)).log())
