"""The second-order chain, as a first-order one over pairs (previous label, label).

Tables are first (1 or batch, from, to) and transitions (1 or batch, before, from, to). The pairs
of frame 0 have no previous label, so they all use row 0.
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


def _opening(scores: Tensor) -> Tensor:
    """(batch, labels) scores of frame 0 as (batch, labels, labels) pairs."""
    rest = (0, 0, 0, scores.shape[1] - 1)
    return torch.nn.functional.pad(scores[:, None], rest, value=float("-inf"))


def _triples(pairs: Tensor, frame: int, first: Tensor, transitions: Tensor) -> Tensor:
    """(batch, before, from, to): the score of each way to reach `frame`."""
    return pairs[:, :, :, None] + (first[:, None] if frame == 1 else transitions)


def _peak(pairs: Tensor) -> Tensor:
    return peak(pairs.flatten(1), 1)[:, :, None]


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, first: Tensor, transitions: Tensor
) -> list[Tensor]:
    """δₜ(j, k) = maxᵢ [δₜ₋₁(i, j) + transitions(i, j, k)] + emissionsₜ(k), then the backtrace."""
    emitted = blank_padding(emissions, lengths).unbind(1)
    labels = emissions.shape[2]
    pairs = _opening(initial.to(widest(emissions)) + emitted[0])
    middle = torch.arange(labels, device=emissions.device)[:, None]
    # A pair (j, k) is numbered k * labels + j, so that the lowest number wins a tie.
    pointers: list[Tensor] = []
    for frame in range(1, len(emitted)):
        arriving, before = _triples(pairs, frame, first, transitions).max(1)
        arriving = arriving + (emitted[frame][:, None] - _peak(pairs))
        pairs = where_item(frame < lengths, arriving, pairs)
        pointers.append((middle * labels + before).mT.flatten(1).int())
    best, pair = pairs.mT.flatten(1).max(1)
    path = [pair // labels for pair in follow(pointers, pair, lengths)]
    return [finish_labels(path, lengths, best)]


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, first: Tensor, transitions: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """αₜ(j, k) = log Σᵢ exp[αₜ₋₁(i, j) + transitions(i, j, k)] + emissionsₜ(k)."""
    emissions, total = centre(emissions, lengths)
    emitted = emissions.unbind(1)
    history = [_opening(initial + emitted[0])]
    for frame in range(1, len(emitted)):
        top = _peak(history[-1])
        arriving = log_sum(_triples(history[-1] - top, frame, first, transitions), 1)
        history.append(where_item(frame < lengths, arriving + emitted[frame][:, None], history[-1]))
        total = total + top[:, 0, 0] * (frame < lengths)
    return total + log_sum(history[-1].flatten(1), 1), [torch.stack(history, 1)]


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    first: Tensor,
    transitions: Tensor,
) -> list[Tensor]:
    """Mass passes from each pair (j, k) to the pairs (i, j) of the frame before."""
    history = saved[0].unbind(1)
    batch, frames, labels = emissions.shape
    first_counts = emissions.new_zeros(batch, labels, labels)
    counts = emissions.new_zeros(batch, labels, labels, labels, dtype=widest(emissions))
    last = proportions(history[-1].flatten(1), 1)
    mass = torch.zeros_like(last)
    marginals: list[Tensor] = []
    for frame in range(frames - 1, -1, -1):
        pairs = where_item(lengths == frame + 1, last, normalise(mass, 1)).view(-1, labels, labels)
        marginals.append(pairs.sum(1))
        if frame > 0:
            scores = history[frame - 1] - _peak(history[frame - 1])
            moves = proportions(_triples(scores, frame, first, transitions), 1) * pairs[:, None]
            mass = moves.sum(3).flatten(1)
            if frame == 1:
                first_counts = pairs
            elif count:
                counts = counts + moves
    return [torch.stack(marginals[::-1], 1), first_counts, counts]
