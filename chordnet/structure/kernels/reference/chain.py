"""The first-order chain. Transitions are (1 or batch, 1 or frames - 1, from, to)."""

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


def _leading_to(transitions: Tensor, frame: int) -> Tensor:
    return transitions[:, min(frame, transitions.shape[1]) - 1]


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> list[Tensor]:
    """δₜ(j) = maxᵢ [δₜ₋₁(i) + transitions(i, j)] + emissionsₜ(j), then the backtrace."""
    emitted = blank_padding(emissions, lengths).unbind(1)
    scores = initial.to(widest(emissions)) + emitted[0]
    pointers: list[Tensor] = []
    for frame in range(1, len(emitted)):
        arriving, pointer = (scores[:, :, None] + _leading_to(transitions, frame)).max(1)
        scores = where_item(frame < lengths, arriving + (emitted[frame] - peak(scores, 1)), scores)
        pointers.append(pointer.int())
    best, label = scores.max(1)
    return [finish_labels(follow(pointers, label, lengths), lengths, best)]


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """αₜ(j) = log Σᵢ exp[αₜ₋₁(i) + transitions(i, j)] + emissionsₜ(j)."""
    emissions, total = centre(emissions, lengths)
    emitted = emissions.unbind(1)
    scores = initial + emitted[0]
    history = [scores]
    for frame in range(1, len(emitted)):
        active = frame < lengths
        top = peak(scores, 1)
        arriving = log_sum((scores - top)[:, :, None] + _leading_to(transitions, frame), 1)
        scores = where_item(active, arriving + emitted[frame], scores)
        total = total + top[:, 0] * active
        history.append(scores)
    return total + log_sum(scores, 1), [torch.stack(history, 1)]


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    transitions: Tensor,
) -> list[Tensor]:
    """p(yₜ₋₁ = i, yₜ = j) = p(yₜ = j) · softmaxᵢ[αₜ₋₁(i) + transitions(i, j)]."""
    history = saved[0].unbind(1)
    batch, frames, labels = emissions.shape
    steps = transitions.shape[1]
    counts = emissions.new_zeros([batch, steps if count else 0, labels, labels])
    counts = counts.to(widest(emissions))
    last = proportions(history[-1], 1)
    mass = torch.zeros_like(last)
    marginals: list[Tensor] = []
    for frame in range(frames - 1, -1, -1):
        mass = where_item(lengths == frame + 1, last, normalise(mass, 1))
        marginals.append(mass)
        if frame > 0:
            scores = history[frame - 1] - peak(history[frame - 1], 1)
            moves = proportions(scores[:, :, None] + _leading_to(transitions, frame), 1)
            moves = moves * mass[:, None, :]
            mass = moves.sum(2)
            if count:
                counts[:, min(frame, steps) - 1] += moves
    marginals.reverse()
    return [torch.stack(marginals, 1), counts]
