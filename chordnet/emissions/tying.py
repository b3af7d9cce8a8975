"""Tying across transpositions: one set of parameters for each quality, written for the root C."""

import torch
from torch import Tensor, nn

from chordnet.features.base import Layout
from chordnet.theory import Vocabulary


class Tying(nn.Module):
    """Relates labels to the classes that own parameters: qualities and `N` if tied, else labels.

    A frame has one view for each root, in which that root has been moved to C; or a single view,
    itself, if nothing is tied.
    """

    down: Tensor

    def __init__(self, tied: bool, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.views = 12 if tied else 1
        self.labels = len(vocabulary)
        self.classes = (self.labels - 1) // self.views + 1
        down = torch.eye(source.size)[None]
        if tied:
            down = source.powers("emission.tied")[-torch.arange(12)]
        self.register_buffer("down", down, persistent=False)

    def forward(self, values: Tensor) -> Tensor:
        """(..., size) to (..., views, size)."""
        return torch.einsum("...i,vij->...vj", values, self.down)

    def to_labels(self, scores: Tensor) -> Tensor:
        """(..., classes, views) to (..., labels). `N` has no root, so it takes the mean view."""
        return torch.cat([scores[..., :-1, :].flatten(-2), scores[..., -1:, :].mean(-1)], -1)

    def canonical(self, values: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Labelled (frames, size) values as their classes see them, and those classes.

        Frames of `N` come back once for each view, and unlabelled frames not at all.
        """
        if self.views == 1:
            return values[labels >= 0], labels[labels >= 0]
        rooted, empty = (labels >= 0) & (labels < self.labels - 1), labels == self.labels - 1
        rows, classes = [], []
        for view, down in enumerate(self.down):
            chosen = empty | (rooted & (labels % self.views == view))
            rows.append(values[chosen] @ down)
            classes.append(labels[chosen] // self.views)
        return torch.cat(rows), torch.cat(classes)
