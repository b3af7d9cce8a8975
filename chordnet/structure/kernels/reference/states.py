"""The recursions of any chain over (batch, states) scores, given the step between two frames."""

from collections.abc import Callable

import torch
from torch import Tensor

from chordnet.structure.kernels.reference import semiring
from chordnet.structure.kernels.reference.semiring import peak, where_item, widest


def viterbi(
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    step: Callable[[Tensor, int], tuple[Tensor, Tensor]],
) -> Tensor:
    """The best states. `step(scores, frame)` gives each state's best way in, and its source."""
    emitted = semiring.blank_padding(emissions, lengths).unbind(1)
    scores = initial.to(widest(emissions)) + emitted[0]
    pointers: list[Tensor] = []
    for frame in range(1, len(emitted)):
        arriving, source = (each.flatten(1) for each in step(scores, frame))
        scores = where_item(frame < lengths, arriving + (emitted[frame] - peak(scores, 1)), scores)
        pointers.append(source.int())
    best, state = scores.max(1)
    return semiring.finish_labels(semiring.follow(pointers, state, lengths), lengths, best)


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, step: Callable[[Tensor, int], Tensor]
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition and α. `step(scores, frame)` gives the log-sum of each state's ways in."""
    emissions, total = semiring.centre(emissions, lengths)
    emitted = emissions.unbind(1)
    history = [initial + emitted[0]]
    for frame in range(1, len(emitted)):
        top = peak(history[-1], 1)
        arriving = step(history[-1] - top, frame).flatten(1)
        history.append(where_item(frame < lengths, arriving + emitted[frame], history[-1]))
        total = total + top[:, 0] * (frame < lengths)
    return total + semiring.log_sum(history[-1], 1), [torch.stack(history, 1)]


def backward(
    saved: Tensor,
    lengths: Tensor,
    tables: tuple[Tensor, ...],
    step: Callable[[Tensor, int, Tensor], list[Tensor]],
) -> list[Tensor]:
    """The marginals and counts. `step(scores, frame, mass)` gives the mass before, and the uses."""
    history = saved.unbind(1)
    counts = [each.new_zeros(len(saved), *each.shape[1:], dtype=widest(each)) for each in tables]
    last = semiring.proportions(history[-1], 1)
    mass, marginals = torch.zeros_like(last), []
    for frame in range(len(history) - 1, -1, -1):
        marginals.append(where_item(lengths == frame + 1, last, semiring.normalise(mass, 1)))
        if frame:
            before = history[frame - 1]
            mass, *uses = step(before - peak(before, 1), frame, marginals[-1])
            counts = [total + used for total, used in zip(counts, uses, strict=True)]
    return [torch.stack(marginals[::-1], 1), *counts]
