"""The verbs that every model shares, written once over a few primitives."""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from chordnet.structure import checks
from chordnet.structure.checks import Integers


class Distribution(ABC):
    """A batch of distributions over label sequences, with p(labels) ∝ exp(score(labels)).

    Results are float64 for float64 emissions and float32 otherwise. Every verb but `score` raises
    `ValueError` if a sequence has no feasible path.

    Attributes:
        lengths: (batch,) the number of frames in each sequence.
        shape: (batch, frames, labels).
        dtype: the precision of the results.
    """

    lengths: Tensor
    shape: tuple[int, ...]
    dtype: torch.dtype

    def viterbi(self) -> Tensor:
        """(batch, frames): the labels of the best path, -1 past each length."""
        return _feasible_labels(self._decode(None))

    def viterbi_score(self) -> Tensor:
        """(batch,): the score of the best path."""
        return _feasible_scores(self._best_score(None)).to(self.dtype)

    def log_partition(self) -> Tensor:
        """(batch,): the log of the sum of exp(score) over all paths."""
        return _feasible_scores(self._log_partition()).to(self.dtype)

    def marginals(self) -> Tensor:
        """(batch, frames, labels): each label's posterior probability, 0 past each length.

        Where a gradient is needed this runs on plain torch, so call it under `torch.no_grad()`
        if none is.
        """
        marginals, log_partition = self._marginals()
        _feasible_scores(log_partition)
        return marginals

    def posterior_decode(self) -> Tensor:
        """(batch, frames): each frame's likeliest label. The result may use a forbidden move."""
        with torch.no_grad():
            labels = self.marginals().argmax(-1)
        return labels.masked_fill(~checks.inside(self.lengths, self.shape[1]), -1)

    def score(self, labels: Integers) -> Tensor:
        """(batch,): the log of the sum of exp(score) over the paths that agree with `labels`.

        Args:
            labels: (batch, frames). Any label agrees with -1. Forbidden labels score -inf.
        """
        return self._log_partition_given(self._check_labels(labels)).to(self.dtype)

    def log_prob(self, labels: Integers) -> Tensor:
        """(batch,): the log-probability of `labels`, as in `score`: the CRF loss, negated."""
        agreeing = self._log_partition_given(self._check_labels(labels))
        difference = agreeing - _feasible_scores(self._log_partition())
        # Rounding can lift a near-certain path a hair above zero.
        return difference.clamp(max=0).to(self.dtype)

    def loss_augmented_viterbi(self, labels: Integers, cost: Tensor | None = None) -> Tensor:
        """(batch, frames): the labels of the path with the highest score plus cost.

        Args:
            labels: (batch, frames), the truth. A frame labelled -1 costs nothing.
            cost: (labels, labels) as `[truth, predicted]`, per frame. By default 1 for any error.
        """
        return _feasible_labels(self._decode(self._frame_costs(self._check_labels(labels), cost)))

    def hinge(self, labels: Integers, cost: Tensor | None = None) -> Tensor:
        """(batch,): the structured hinge loss, with arguments as in `loss_augmented_viterbi`.

        It is the highest score plus cost of any path, less the highest score of a path that
        agrees with `labels`.
        """
        labels = self._check_labels(labels)
        rival = _feasible_scores(self._best_score(self._frame_costs(labels, cost)))
        return (rival - self._best_score_given(labels)).clamp(min=0).to(self.dtype)

    # The primitives. Scores come back as (batch,) in the widest precision, so that differences of
    # long sums keep their digits, and as -inf where there is no path. A `bonus` is
    # (batch, frames, labels) and is added to the emissions.

    @abstractmethod
    def _decode(self, bonus: Tensor | None) -> Tensor:
        """The labels of the best path, all -1 where there is none."""

    @abstractmethod
    def _best_score(self, bonus: Tensor | None) -> Tensor:
        """The score of the best path."""

    @abstractmethod
    def _best_score_given(self, labels: Tensor) -> Tensor:
        """The score of the best path that agrees with `labels`."""

    @abstractmethod
    def _log_partition(self) -> Tensor:
        """The log-sum over all paths."""

    @abstractmethod
    def _log_partition_given(self, labels: Tensor) -> Tensor:
        """The log-sum over the paths that agree with `labels`."""

    @abstractmethod
    def _marginals(self) -> tuple[Tensor, Tensor]:
        """The marginals, all 0 where there is no path, and the log-partition."""

    def _check_labels(self, labels: Integers) -> Tensor:
        return checks.check_labels(labels, self.lengths, self.shape)

    def _frame_costs(self, labels: Tensor, cost: Tensor | None) -> Tensor:
        """(batch, frames, labels): the cost of predicting each label at each frame."""
        truth = labels.clamp(min=0)
        if cost is None:
            costs = torch.ones(self.shape, dtype=self.dtype, device=labels.device)
            costs.scatter_(2, truth[:, :, None], 0.0)
        else:
            costs = checks.check_cost(cost, labels, self.shape[2]).to(self.dtype)[truth]
        return costs.mul_((labels >= 0)[:, :, None])


def _feasible_scores(scores: Tensor) -> Tensor:
    checks.check_feasible(scores > -math.inf)
    return scores


def _feasible_labels(labels: Tensor) -> Tensor:
    checks.check_feasible(labels[:, 0] >= 0)
    return labels
