"""The base of the models that run on kernels: it joins a back end to the verbs and to autograd."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import torch
from torch import Tensor

from chordnet.structure import checks, kernels
from chordnet.structure.checks import Integers
from chordnet.structure.distribution import Distribution
from chordnet.structure.kernels.reference.semiring import widest


class MarkovModel(Distribution):
    """Emissions and initial scores, plus the tables of scores that a subclass defines.

    A subclass names its kernels, sets `_tables` in the order that they take them, each with a
    first axis of 1 or batch, and says what a path pays for its moves.
    """

    _kernel_name: ClassVar[str]
    _labels_fix_path: ClassVar[bool] = True
    _tables: tuple[Tensor, ...]

    def __init__(
        self, emissions: Tensor, lengths: Integers | None, initial: Tensor | None, backend: str
    ) -> None:
        self._emissions = emissions = checks.check_emissions(emissions)
        self.shape, self.dtype = tuple(emissions.shape), emissions.dtype
        self.lengths = checks.check_lengths(lengths, emissions)
        checks.check_scores("emissions", emissions, self.lengths)
        if initial is None:
            self._initial = emissions.new_zeros(1, self.shape[2])
        else:
            self._initial = self._table("initial", initial, self.shape[2:], "labels")
        self._kernels = kernels.select(self._kernel_name, backend, emissions)

    @abstractmethod
    def _move_scores(self, path: list[Tensor]) -> Tensor:
        """(batch, frames): what the tables charge at each frame of a path, as `viterbi` gives it.

        A path of labels alone is charged the log-sum over its hidden parts, if the model has any.
        Labels of -1 have been replaced by 0, and values past each length are ignored.
        """

    def _table(self, name: str, table: Tensor, shape: tuple[int, ...], axes: str) -> Tensor:
        return checks.check_table(name, table, self._emissions, shape, axes)

    def _arguments(self, emissions: Tensor) -> tuple[Tensor, ...]:
        return (emissions, self.lengths, self._initial, *self._tables)

    @kernels.eager
    def _best_path(self, emissions: Tensor) -> list[Tensor]:
        with torch.no_grad():
            return self._kernels.viterbi(*self._arguments(emissions))

    def _path_score(self, emissions: Tensor, path: list[Tensor]) -> Tensor:
        labels = path[0].clamp(min=0)
        wide = widest(emissions)
        emitted = emissions.gather(2, labels[:, :, None])[:, :, 0].to(wide)
        steps = emitted + self._move_scores([labels, *path[1:]])
        # Unlike sum, cumsum adds in an order that does not depend on the amount of padding.
        total = torch.where(path[0] >= 0, steps, 0.0).cumsum(1)[:, -1]
        total = total + look_up(self._initial, labels[:, :1])[:, 0]
        return torch.where((path[0][:, 0] >= 0) & (total > -math.inf), total, -math.inf)

    def _agreeing(self, labels: Tensor) -> Tensor:
        """The emissions, with -inf for every label that disagrees with `labels`."""
        free = torch.where(labels < 0, 0.0, -math.inf).to(self.dtype)
        penalty = free[:, :, None].expand(self.shape).contiguous()
        return self._emissions + penalty.scatter_(2, labels.clamp(min=0)[:, :, None], 0.0)

    def _fully_labelled(self, labels: Tensor) -> Tensor:
        return (labels >= 0).sum(1) == self.lengths

    def _decode(self, bonus: Tensor | None) -> Tensor:
        return self._best_path(self._emissions if bonus is None else self._emissions + bonus)[0]

    def _best_score(self, bonus: Tensor | None) -> Tensor:
        emissions = self._emissions if bonus is None else self._emissions + bonus
        return self._path_score(emissions, self._best_path(emissions))

    def _best_score_given(self, labels: Tensor) -> Tensor:
        if (
            self._labels_fix_path
            and checks.has_values(labels)
            and self._fully_labelled(labels).all()
        ):
            return self._path_score(self._emissions, [labels])
        return self._path_score(self._emissions, self._best_path(self._agreeing(labels)))

    def _log_partition(self) -> Tensor:
        return self._sum_paths(*self._arguments(self._emissions))

    def _log_partition_given(self, labels: Tensor) -> Tensor:
        whole, readable = self._fully_labelled(labels), checks.has_values(labels)
        if readable and whole.all():
            return self._path_score(self._emissions, [labels])
        emissions, lengths, *scores = self._arguments(self._agreeing(labels))
        if not readable:
            return self._sum_paths(emissions, lengths, *scores)
        # The two routes round differently, so an item takes its own whatever the others need.
        searched = self._sum_paths(emissions, lengths.masked_fill(whole, 1), *scores)
        return torch.where(whole, self._path_score(self._emissions, [labels]), searched)

    @kernels.eager
    def _sum_paths(self, *arguments: Tensor) -> Tensor:
        reference = kernels.reference_for(self._kernel_name)
        total: Tensor = _LogPartition.apply(  # type: ignore[no-untyped-call,unused-ignore]
            self._kernels, reference, *arguments
        )
        return total

    @kernels.eager
    def _marginals(self) -> tuple[Tensor, Tensor]:
        arguments = self._arguments(self._emissions)
        traced = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in arguments)
        chosen = kernels.reference_for(self._kernel_name) if traced else self._kernels
        log_partition, saved = chosen.forward(*arguments)
        return chosen.backward(saved, False, *arguments)[0], log_partition


def look_up(table: Tensor, *indices: Tensor) -> Tensor:
    """`table[item, *indices]` for a (1 or batch, ...) table and (batch, frames) indices."""
    flat = indices[0]
    for size, index in zip(table.shape[2:], indices[1:], strict=True):
        flat = flat * size + index
    if len(table) > 1:
        flat = flat + torch.arange(len(table), device=flat.device)[:, None] * table[0].numel()
    return table.flatten().gather(0, flat.flatten()).view(flat.shape).to(widest(table))


def earlier(labels: Tensor) -> Tensor:
    """(batch, frames): each frame's previous label. The first frame repeats its own."""
    return torch.cat([labels[:, :1], labels[:, :-1]], 1)


def from_frame(first: int, scores: Tensor) -> Tensor:
    """(batch, frames) scores, with 0 at the frames before `first`."""
    return torch.where(torch.arange(scores.shape[1], device=scores.device) >= first, scores, 0.0)


class _LogPartition(torch.autograd.Function):
    """The gradient of the log-partition is the expected count of each score's uses."""

    @staticmethod
    def forward(
        context: Any, chosen: kernels.Kernels, reference: kernels.Kernels, *arguments: Tensor
    ) -> Tensor:
        log_partition, saved = chosen.forward(*arguments)
        context.chosen, context.reference, context.count = chosen, reference, len(arguments)
        context.save_for_backward(*arguments, *saved)
        return log_partition

    @staticmethod
    @kernels.eager
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        tensors = context.saved_tensors
        arguments, saved = tensors[: context.count], list(tensors[context.count :])
        chosen = context.chosen
        traced = torch.is_grad_enabled()
        if traced:
            # A second derivative was asked for, and only plain torch leaves a graph.
            chosen = context.reference
            saved = chosen.forward(*arguments)[1]
        _, _, initial, *tables = arguments
        count_tables = any(context.needs_input_grad[-len(tables) :])
        marginals, *counts = chosen.backward(saved, count_tables, *arguments)

        def weigh(count: Tensor, like: Tensor) -> Tensor:
            weights = upstream.to(count.dtype).reshape(-1, *[1] * (count.ndim - 1))
            return (count * weights).sum_to_size(like.shape).to(like.dtype)

        of_tables = map(weigh, counts, tables) if count_tables else [None] * len(tables)
        of_initial = weigh(marginals[:, 0], initial)
        weights = upstream.to(marginals.dtype)[:, None, None]
        of_emissions = marginals * weights if traced else marginals.mul_(weights)
        return None, None, of_emissions, None, of_initial, *of_tables
