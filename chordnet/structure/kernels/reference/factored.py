"""The factored chain, on scores shaped (batch, outer, inner).

A step moves the inner state under the old outer state, then the outer state, and sets the result
against staying. Tables are outer (1, K, K), inner (1, K, C, C) with a diagonal of -inf, and
stay (1, K, C).
"""

import torch
from torch import Tensor

from chordnet.structure.kernels.reference.semiring import (
    blank_padding,
    centre,
    finish_labels,
    follow,
    log_sum,
    normalise,
    peak,
    proportions,
    where_item,
    widest,
)


def _routes(
    scores: Tensor, outer: Tensor, inner: Tensor, stay: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The terms of a step's three sums: (b, k, c, c'), (b, k, k', c') and (b, 2, k', c')."""
    scores = scores.view(-1, stay.shape[1], stay.shape[2])
    by_inner = scores[:, :, :, None] + inner
    by_outer = log_sum(by_inner, 2)[:, :, None, :] + outer[:, :, :, None]
    return by_inner, by_outer, torch.stack([scores + stay, log_sum(by_outer, 1)], 1)


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, outer: Tensor, inner: Tensor, stay: Tensor
) -> list[Tensor]:
    """The best path, with ties broken as in the dense chain."""
    emitted = blank_padding(emissions, lengths).unbind(1)
    _, slow, fast = stay.shape
    itself = torch.arange(slow * fast, device=emissions.device).view(1, slow, fast)
    scores = initial.to(widest(emissions)) + emitted[0]
    pointers: list[Tensor] = []
    for frame in range(1, len(emitted)):
        grid = scores.view(-1, slow, fast)
        halfway, from_inner = (grid[:, :, :, None] + inner).max(2)
        moved, from_outer = (halfway[:, :, None, :] + outer[:, :, :, None]).max(1)
        source = from_outer * fast + from_inner.gather(1, from_outer)
        stayed = grid + stay
        stays = (stayed > moved) | ((stayed == moved) & (itself < source))
        arriving = torch.maximum(stayed, moved).flatten(1)
        scores = where_item(frame < lengths, arriving + (emitted[frame] - peak(scores, 1)), scores)
        pointers.append(torch.where(stays, itself, source).flatten(1).int())
    best, label = scores.max(1)
    return [finish_labels(follow(pointers, label, lengths), lengths, best)]


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, outer: Tensor, inner: Tensor, stay: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The forward recursion, in two small sums a frame."""
    emissions, total = centre(emissions, lengths)
    emitted = emissions.unbind(1)
    history = [initial + emitted[0]]
    for frame in range(1, len(emitted)):
        top = peak(history[-1], 1)
        arriving = log_sum(_routes(history[-1] - top, outer, inner, stay)[2], 1).flatten(1)
        history.append(where_item(frame < lengths, arriving + emitted[frame], history[-1]))
        total = total + top[:, 0] * (frame < lengths)
    return total + log_sum(history[-1], 1), [torch.stack(history, 1)]


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    outer: Tensor,
    inner: Tensor,
    stay: Tensor,
) -> list[Tensor]:
    """Mass passes back through the three sums of each step."""
    history = saved[0].unbind(1)
    batch = len(emissions)
    counts = [
        table.new_zeros([batch, *table.shape[1:]], dtype=widest(table))
        for table in (outer, inner, stay)
    ]
    last = proportions(history[-1], 1)
    mass = torch.zeros_like(last)
    marginals: list[Tensor] = []
    for frame in range(len(history) - 1, 0, -1):
        marginals.append(where_item(lengths == frame + 1, last, normalise(mass, 1)))
        scores = history[frame - 1] - peak(history[frame - 1], 1)
        by_inner, by_outer, either = _routes(scores, outer, inner, stay)
        arrived = marginals[-1].view(batch, 1, *stay.shape[1:])
        stayed, moved = (proportions(either, 1) * arrived).unbind(1)
        outer_moves = proportions(by_outer, 1) * moved[:, None]
        inner_moves = proportions(by_inner, 2) * outer_moves.sum(2)[:, :, None]
        mass = (stayed + inner_moves.sum(3)).flatten(1)
        if count:
            uses = (outer_moves.sum(3), inner_moves, stayed)
            counts = [total + used for total, used in zip(counts, uses, strict=True)]
    marginals.append(where_item(lengths == 1, last, normalise(mass, 1)))
    return [torch.stack(marginals[::-1], 1), *counts]
