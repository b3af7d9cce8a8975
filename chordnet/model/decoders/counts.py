"""Counting runs of labels."""

from collections.abc import Iterable

import torch
from torch import Tensor

from chordnet.theory import Vocabulary


def count_runs(sequences: Iterable[Tensor], labels: int, length: int) -> Tensor:
    """(labels,) * length: how often each run of `length` known labels occurs."""
    places = labels ** torch.arange(length - 1, -1, -1)
    cells = [torch.zeros(0, dtype=torch.long)]
    for sequence in sequences:
        if len(sequence) >= length:
            runs = sequence.unfold(0, length, 1)
            cells.append(runs[(runs >= 0).all(1)] @ places)
    return (
        torch.bincount(torch.cat(cells), minlength=labels**length).view([labels] * length).float()
    )


def from_roots(vocabulary: Vocabulary) -> Tensor:
    """(12, labels): each label, transposed down by 0 to 11 semitones."""
    labels = range(len(vocabulary))
    return torch.tensor([[vocabulary.transpose(i, -root) for i in labels] for root in range(12)])


def shares(counts: Tensor) -> Tensor:
    """Counts over their sum along the last axis."""
    return counts / counts.sum(-1, keepdim=True).clamp(min=1e-30)


def segments(frames: Tensor, longest: int) -> tuple[Tensor, Tensor]:
    """The label and duration of each run in (frames,) labels, cut into pieces of `longest`."""
    labels, runs = frames.unique_consecutive(return_counts=True)
    pieces = (runs + longest - 1) // longest
    spans = torch.full((int(pieces.sum()),), longest)
    spans[pieces.cumsum(0) - 1] = runs - (pieces - 1) * longest
    return labels.repeat_interleave(pieces), spans
