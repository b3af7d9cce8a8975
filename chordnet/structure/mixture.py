"""The same sequences scored under many models."""

from collections.abc import Iterable

import torch
from torch import Tensor

from chordnet.structure import checks
from chordnet.structure.checks import Integers
from chordnet.structure.distribution import Distribution
from chordnet.structure.kernels.reference.semiring import log_sum, proportions


class Mixture(Distribution):
    """Each sequence follows one of several models from start to end; which one is hidden.

    A path is a component together with a path through it. `log_partitions` and `viterbi_scores`
    compare the components. The common verbs sum or maximise over them.

    Args:
        components: models of any kind, with the same shape and lengths. They may share their
            emissions, which are not copied. A component with no feasible path scores -inf.
        prior: (components,) or (batch, components) log-scores. By default zero.
    """

    def __init__(self, components: Iterable[Distribution], *, prior: Tensor | None = None) -> None:
        self._components = tuple(components)
        _check_alike(self._components)
        first = self._components[0]
        self.lengths, self.shape, self.dtype = first.lengths, first.shape, first.dtype
        like = torch.zeros((), dtype=self.dtype, device=self.lengths.device).expand(self.shape)
        count = len(self._components)
        prior = like.new_zeros(count) if prior is None else prior
        self._prior = checks.check_table("prior", prior, like, (count,), "components")

    def log_partitions(self) -> Tensor:
        """(batch, components): each component's log-partition plus its prior."""
        return self._log_partitions().to(self.dtype)

    def viterbi_scores(self) -> Tensor:
        """(batch, components): the score of each component's best path plus its prior."""
        return self._best_scores(None).to(self.dtype)

    def viterbi(self, component: Integers | None = None) -> Tensor:
        """(batch, frames): the labels of the best path, -1 past each length.

        Args:
            component: (batch,), the component to decode each item with, such as
                `log_partitions().argmax(1)`. By default the one that holds the best path.
        """
        if component is None:
            return super().viterbi()
        last = len(self._components) - 1
        component = checks.check_integers("component", component, self.shape[:1], 0, last)
        labels = self._decode_with(component.to(self.lengths.device), None)
        checks.check_feasible(labels[:, 0] >= 0)
        return labels

    def _with_prior(self, scores: Iterable[Tensor]) -> Tensor:
        return torch.stack(list(scores), 1) + self._prior

    def _log_partitions(self) -> Tensor:
        return self._with_prior(part._log_partition() for part in self._components)

    def _best_scores(self, bonus: Tensor | None) -> Tensor:
        return self._with_prior(part._best_score(bonus) for part in self._components)

    def _decode_with(self, component: Tensor, bonus: Tensor | None) -> Tensor:
        labels = self.lengths.new_full(self.shape[:2], -1)
        for index, part in enumerate(self._components):
            chosen = component == index
            if not checks.has_values(chosen) or chosen.any():
                labels = torch.where(chosen[:, None], part._decode(bonus), labels)
        return labels

    def _decode(self, bonus: Tensor | None) -> Tensor:
        with torch.no_grad():
            best, component = self._best_scores(bonus).max(1)
        return self._decode_with(component.masked_fill(best.isinf(), -1), bonus)

    def _best_score(self, bonus: Tensor | None) -> Tensor:
        return self._best_scores(bonus).max(1).values

    def _best_score_given(self, labels: Tensor) -> Tensor:
        scores = self._with_prior(part._best_score_given(labels) for part in self._components)
        return scores.max(1).values

    def _log_partition(self) -> Tensor:
        return log_sum(self._log_partitions(), 1)

    def _log_partition_given(self, labels: Tensor) -> Tensor:
        scores = self._with_prior(part._log_partition_given(labels) for part in self._components)
        return log_sum(scores, 1)

    def _marginals(self) -> tuple[Tensor, Tensor]:
        # Finding the weights first costs a second forward pass, but only one component's
        # marginals are then held at a time.
        totals = self._log_partitions()
        weights = proportions(totals, 1).to(self.dtype)
        marginals = weights.new_zeros(self.shape)
        for part, weight in zip(self._components, weights.unbind(1), strict=True):
            marginals = marginals.addcmul(part._marginals()[0], weight[:, None, None])
        return marginals, log_sum(totals, 1)


def _check_alike(components: tuple[Distribution, ...]) -> None:
    if not components:
        raise ValueError("a mixture needs at least one component")
    first = components[0]
    for index, part in enumerate(components):
        if not isinstance(part, Distribution):
            raise TypeError(f"component {index} must be a model, got {type(part).__name__}")
        ours, theirs = ((each.shape, each.dtype, each.lengths.device) for each in (first, part))
        if ours != theirs:
            raise ValueError(
                "components must agree in shape, precision and device: "
                f"component 0 has {ours} but component {index} has {theirs}"
            )
        if checks.has_values(part.lengths) and not torch.equal(part.lengths, first.lengths):
            raise ValueError(f"components 0 and {index} have different lengths")
