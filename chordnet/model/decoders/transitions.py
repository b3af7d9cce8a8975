"""A learnable table of scores from chord to chord."""

from collections.abc import Iterable
from typing import Literal

import torch
from torch import Tensor, nn

from chordnet.theory import Vocabulary

#: Which moves share a score: none; those that differ by a transposition; or all changes of chord.
TransitionTying = Literal["none", "transposition", "constant"]


class Transitions(nn.Module):
    """`self()` is (labels, labels) as `[from, to]`."""

    cells: Tensor

    def __init__(self, tying: TransitionTying, vocabulary: Vocabulary) -> None:
        super().__init__()
        count = len(vocabulary)
        labels = torch.arange(count)
        if tying == "none":
            cells = labels[:, None] * count + labels
        elif tying == "constant":
            cells = torch.eye(count, dtype=torch.long)
        else:
            rooted = labels < vocabulary.no_chord
            interval = (labels - labels[:, None]) % 12 * (rooted & rooted[:, None])
            qualities = labels[:, None] // 12 * count + labels // 12
            cells = (qualities * 12 + interval).unique(return_inverse=True)[1]
        self.register_buffer("cells", cells, persistent=False)
        self.scores = nn.Parameter(torch.zeros(int(cells.max()) + 1))

    def forward(self) -> Tensor:
        return self.scores[self.cells]

    @torch.no_grad()
    def fit(self, sequences: Iterable[Tensor], smoothing: float) -> None:
        """Log-probabilities from the moves in label sequences, each count raised by `smoothing`."""
        counts = torch.zeros(len(self.scores), dtype=torch.float64)
        for labels in sequences:
            known = (labels[:-1] >= 0) & (labels[1:] >= 0)
            moves = self.cells[labels[:-1][known], labels[1:][known]]
            counts += torch.bincount(moves, minlength=len(counts))
        table = ((counts + smoothing) / torch.bincount(self.cells.flatten()))[self.cells]
        self.scores[self.cells] = (table / table.sum(1, keepdim=True)).log().float()
