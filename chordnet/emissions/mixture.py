"""Gaussian mixtures, and one set of them for each genre: Lee (2008), section 4.3."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.genres import by_genre
from chordnet.emissions.sampling import draw, frames_by_class
from chordnet.emissions.tying import Tying
from chordnet.features.base import Layout
from chordnet.features.frames import Example
from chordnet.settings import bounded
from chordnet.theory import Vocabulary

# A mixture is fitted to no fewer and no more frames than this for each of its components.
_FEWEST, _MOST = 30, 2000


class GaussianMixture(Emission):
    """log Σ weight · N(values; mean, diagonal covariance).

    With several `genres`, `chords` is the mean of their densities. A genre that has too few
    frames of some chord borrows that chord's mixture from all the genres together.
    """

    is_density = True

    @dataclass(frozen=True)
    class Settings:
        """`floor` is added to each variance, as a share of the mean variance of all frames."""

        components: int = bounded(4, 1, 64)
        genres: int = bounded(1, 1, 64)
        tied: bool = True
        floor: float = bounded(1e-2, 1e-9, 10)

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.tying = Tying(settings.tied, source, vocabulary)
        self.floor, self.genres = settings.floor, settings.genres
        shape = (settings.genres, self.tying.classes, settings.components)
        self.log_weight = nn.Parameter(torch.zeros(shape))
        self.mean = nn.Parameter(torch.zeros(*shape, source.size))
        self.log_scale = nn.Parameter(torch.zeros(*shape, source.size))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        views = self.tying(values)
        powers = torch.cat([views.square(), views], -1)
        each = torch.stack([self._density(powers, genre) for genre in range(self.genres)], 2)
        chords = each.logsumexp(2) - math.log(self.genres)
        return Scores(chords, genres=each - chords[:, :, None] if self.genres > 1 else None)

    def _density(self, powers: Tensor, genre: int) -> Tensor:
        """(batch, frames, labels), from the views' squares and values."""
        mean, log_scale = self.mean[genre], self.log_scale[genre]
        precision = (2 * log_scale).exp()
        constant = (log_scale - 0.5 * (precision * mean.square() + math.log(2 * math.pi))).sum(2)
        weights = torch.cat([-0.5 * precision, precision * mean], 2)
        logs = torch.einsum("btvi,kmi->btkmv", powers, weights)
        logs = logs + (constant + self.log_weight[genre].log_softmax(1))[:, :, None]
        return self.tying.to_labels(logs.logsumexp(3))

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        examples = list(examples)
        everything = torch.cat([example.values for example in examples])
        floor = self.floor * float(everything.var(0, correction=0).mean().clamp(min=1e-12))
        enough = _FEWEST * self.mean.shape[2]
        for owner, rows in enumerate(frames_by_class(examples, self.tying)):
            # A chord that seldom occurs is filled up with frames of any chord.
            rows = torch.cat([rows, draw(everything, max(enough - len(rows), 0))])
            self._fit_one(slice(None), owner, rows, floor)
        groups = by_genre(examples, self.genres)
        for genre, songs in enumerate(groups.values() if len(groups) > 1 else []):
            for owner, rows in enumerate(frames_by_class(songs, self.tying)):
                if len(rows) >= enough:
                    self._fit_one(genre, owner, rows, floor)

    def _fit_one(self, genre: int | slice, owner: int, rows: Tensor, floor: float) -> None:
        from sklearn import exceptions, mixture

        components = self.mean.shape[2]
        rows = draw(rows, _MOST * components).double()
        rows = rows.repeat(math.ceil((components + 1) / len(rows)), 1)
        model = mixture.GaussianMixture(
            components, covariance_type="diag", reg_covar=floor, max_iter=30, random_state=0
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
            model.fit(rows.numpy())
        self.log_weight[genre, owner] = torch.from_numpy(model.weights_).log().float()
        self.mean[genre, owner] = torch.from_numpy(model.means_).float()
        self.log_scale[genre, owner] = -0.5 * torch.from_numpy(model.covariances_).log().float()
