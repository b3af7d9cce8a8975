"""Repeatable samples and clusters of training frames, for the closed-form fits."""

from collections.abc import Iterable

import torch
from torch import Tensor

from chordnet.emissions.tying import Tying
from chordnet.features.frames import Example


def draw(rows: Tensor, count: int, seed: int = 0) -> Tensor:
    """Up to `count` of the rows, in random order."""
    return rows[torch.randperm(len(rows), generator=torch.Generator().manual_seed(seed))[:count]]


def frames_by_class(examples: Iterable[Example], tying: Tying) -> list[Tensor]:
    """For each class, its (frames, size) values as it sees them."""
    rows: list[list[Tensor]] = [[tying.down[0, :0]] for _ in range(tying.classes)]
    for example in examples:
        values, owners = tying.canonical(example.values, example.targets.chords)
        for owner in owners.unique().tolist():
            rows[owner].append(values[owners == owner])
    return [torch.cat(parts) for parts in rows]


def cluster_centres(rows: Tensor, count: int, tries: int = 1) -> Tensor:
    """(count, size) by k-means. With too few distinct rows, those rows, repeated."""
    from sklearn.cluster import KMeans

    centres = rows.unique(dim=0)
    if len(centres) > count:
        means = KMeans(count, n_init=tries, max_iter=40, random_state=0).fit(rows.numpy())
        centres = torch.from_numpy(means.cluster_centers_)
    return centres[torch.arange(count) % len(centres)]
