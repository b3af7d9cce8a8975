"""Sums and maxima of log-scores that stay free of NaN, in value and gradient, at -inf."""

import torch
from torch import Tensor

from chordnet.structure.checks import inside


def widest(like: Tensor) -> torch.dtype:
    """The precision for long sums: float64, except on Apple GPUs, which lack it."""
    return torch.float32 if like.device.type == "mps" else torch.float64


def peak(scores: Tensor, dim: int) -> Tensor:
    """The maximum along `dim`, kept as an axis, or 0 where all is -inf: safe to subtract."""
    top = scores.detach().amax(dim, keepdim=True)
    return top.masked_fill(top == float("-inf"), 0.0)


def log_sum(scores: Tensor, dim: int) -> Tensor:
    """log Σ exp(scores) along `dim`."""
    top = peak(scores, dim)
    total = (scores - top).exp().sum(dim)
    empty = total == 0
    logged = total.masked_fill(empty, 1.0).log() + top.squeeze(dim)
    return logged.masked_fill(empty, float("-inf"))


def normalise(mass: Tensor, dim: int) -> Tensor:
    """`mass` scaled to sum to 1 along `dim`, or left at 0."""
    total = mass.sum(dim, keepdim=True)
    return mass / total.masked_fill(total == 0, 1.0)


def proportions(scores: Tensor, dim: int) -> Tensor:
    """The softmax along `dim`, or 0 where all is -inf."""
    return normalise((scores - peak(scores, dim)).exp(), dim)


def blank_padding(emissions: Tensor, lengths: Tensor) -> Tensor:
    """(batch, frames, labels) emissions with 0 past each length."""
    return emissions.masked_fill(~inside(lengths, emissions.shape[1])[:, :, None], 0.0)


def centre(emissions: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
    """Blanked emissions less each frame's peak, and the (batch,) sum of those peaks."""
    emissions = blank_padding(emissions, lengths)
    top = peak(emissions, 2)
    return emissions - top, top[:, :, 0].to(widest(top)).cumsum(1)[:, -1]


def where_item(condition: Tensor, chosen: Tensor, other: Tensor) -> Tensor:
    """`torch.where` for a (batch,) condition and tensors of any rank."""
    return torch.where(condition.view([-1] + [1] * (chosen.dim() - 1)), chosen, other)


def finish_labels(backwards: list[Tensor], lengths: Tensor, best: Tensor) -> Tensor:
    """(batch, frames) labels from a backtrace: -1 past each length and where `best` is -inf."""
    labels = torch.stack(backwards, 1).flip(1)
    outside = ~inside(lengths, labels.shape[1])
    return labels.masked_fill(outside | (best == float("-inf"))[:, None], -1)


def pick(values: Tensor, index: Tensor) -> Tensor:
    """`values[item, index[item]]` for (batch, choices) values."""
    return values.gather(1, index[:, None])[:, 0]


def follow(pointers: list[Tensor], state: Tensor, lengths: Tensor) -> list[Tensor]:
    """The states of a path, last frame first. `pointers[t]` leads from frame t + 1 back to t."""
    path = [state]
    for frame in range(len(pointers), 0, -1):
        state = torch.where(frame < lengths, pick(pointers[frame - 1], state).long(), state)
        path.append(state)
    return path
