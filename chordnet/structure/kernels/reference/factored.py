"""The factored chain, on scores shaped (batch, outer, inner).

A step moves the inner state under the old outer state, then the outer state, and sets the result
against staying. Tables are outer (1, K, K), inner (1, K, C, C) with a diagonal of -inf, and
stay (1, K, C).
"""

import torch
from torch import Tensor

from chordnet.structure.kernels.reference import states
from chordnet.structure.kernels.reference.semiring import log_sum, proportions


def _routes(
    scores: Tensor, outer: Tensor, inner: Tensor, stay: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The terms of a step's three sums: (b, k, c, c'), (b, k, k', c') and (b, 2, k', c')."""
    scores = scores.view(-1, stay.shape[1], stay.shape[2])
    by_inner = scores[:, :, :, None] + inner
    by_outer = log_sum(by_inner, 2)[:, :, None, :] + outer[:, :, :, None]
    return by_inner, by_outer, torch.stack([scores + stay, log_sum(by_outer, 1)], 1)


def viterbi(emissions: Tensor, lengths: Tensor, initial: Tensor, *tables: Tensor) -> list[Tensor]:
    """The best path, with ties broken as in the dense chain."""
    outer, inner, stay = tables
    itself = torch.arange(stay.numel(), device=emissions.device).view(stay.shape)

    def step(scores: Tensor, _: int) -> tuple[Tensor, Tensor]:
        grid = scores.view(-1, *stay.shape[1:])
        halfway, from_inner = (grid[:, :, :, None] + inner).max(2)
        moved, from_outer = (halfway[:, :, None, :] + outer[:, :, :, None]).max(1)
        source, stayed = from_outer * stay.shape[2] + from_inner.gather(1, from_outer), grid + stay
        stays = (stayed > moved) | ((stayed == moved) & (itself < source))
        return torch.maximum(stayed, moved), torch.where(stays, itself, source)

    return [states.viterbi(emissions, lengths, initial, step)]


def forward(*arguments: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The forward recursion, in two small sums a frame."""
    emissions, lengths, initial, *tables = arguments
    return states.forward(
        emissions, lengths, initial, lambda scores, _: log_sum(_routes(scores, *tables)[2], 1)
    )


def backward(saved: list[Tensor], count: bool, *arguments: Tensor) -> list[Tensor]:
    """Mass passes back through the three sums of each step."""

    def step(scores: Tensor, _: int, mass: Tensor) -> list[Tensor]:
        by_inner, by_outer, either = _routes(scores, *arguments[3:])
        stayed, moved = (proportions(either, 1) * mass.view_as(either[:, :1])).unbind(1)
        outer_moves = proportions(by_outer, 1) * moved[:, None]
        inner_moves = proportions(by_inner, 2) * outer_moves.sum(2)[:, :, None]
        return [(stayed + inner_moves.sum(3)).flatten(1), outer_moves.sum(3), inner_moves, stayed]

    return states.backward(saved[0], arguments[1], arguments[3:], step)
