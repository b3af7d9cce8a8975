"""The second-order chain, as a first-order one over pairs.

Tables are first (1 or batch, from, to) and transitions (1 or batch, before, from, to). Label k
after j is state k * labels + j, so that the lowest state wins a tie. In frame 0, j is 0.
"""

import torch
from torch import Tensor

from chordnet.structure.kernels.reference import states
from chordnet.structure.kernels.reference.semiring import log_sum, proportions


def _as_pairs(emissions: Tensor, lengths: Tensor, initial: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    labels = emissions.shape[2]
    opening = torch.constant_pad_nd(initial[:, :, None], (0, labels - 1), float("-inf"))
    return emissions[..., None].expand(-1, -1, -1, labels).flatten(2), lengths, opening.flatten(1)


def _triples(scores: Tensor, frame: int, first: Tensor, transitions: Tensor) -> Tensor:
    """(batch, to, from, before): the score of each way to reach `frame`."""
    moves = first[:, None] if frame == 1 else transitions
    return scores.view(-1, 1, *first.shape[1:]) + moves.permute(0, 3, 2, 1)


def viterbi(*arguments: Tensor) -> list[Tensor]:
    """δₜ(j, k) = maxᵢ [δₜ₋₁(i, j) + transitions(i, j, k)] + emissionsₜ(k), then the backtrace."""
    labels = arguments[0].shape[2]

    def step(scores: Tensor, frame: int) -> tuple[Tensor, Tensor]:
        arriving, before = _triples(scores, frame, *arguments[3:]).max(3)
        return arriving, torch.arange(labels, device=scores.device) * labels + before

    return [states.viterbi(*_as_pairs(*arguments[:3]), step) // labels]


def forward(*arguments: Tensor) -> tuple[Tensor, list[Tensor]]:
    """αₜ(j, k) = log Σᵢ exp[αₜ₋₁(i, j) + transitions(i, j, k)] + emissionsₜ(k)."""
    pairs, tables = _as_pairs(*arguments[:3]), arguments[3:]
    return states.forward(
        *pairs, lambda scores, frame: log_sum(_triples(scores, frame, *tables), 3)
    )


def backward(saved: list[Tensor], count: bool, *arguments: Tensor) -> list[Tensor]:
    """Mass passes from each pair (j, k) to the pairs (i, j) of the frame before."""
    labels = arguments[0].shape[2]

    def step(scores: Tensor, frame: int, mass: Tensor) -> list[Tensor]:
        mass = mass.view(-1, labels, labels)
        moves = proportions(_triples(scores, frame, *arguments[3:]), 3) * mass[..., None]
        uses = [mass.mT * (frame == 1), moves.permute(0, 3, 2, 1) * (frame > 1)]
        return [moves.sum(1).flatten(1), *uses]

    pairs, *counts = states.backward(saved[0], arguments[1], arguments[3:], step)
    return [pairs.unflatten(2, (labels, labels)).sum(3), *counts]
