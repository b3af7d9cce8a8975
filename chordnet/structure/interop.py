"""Conversion to torch-struct's dense edge tensors."""

import warnings
from typing import Any

import torch
from torch import Tensor

from chordnet.structure.checks import inside

# torch-struct's own stand-in for -inf. A true -inf would make its gradients NaN.
_FORBIDDEN = -1e5


def linear_chain(emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor) -> Any:
    """A `LinearChainCRF` with edges (batch, frames - 1, to, from)."""
    if int(lengths.min()) < 2:
        raise ValueError("torch-struct scores edges, so every sequence needs at least 2 frames")
    emissions = _without_padding(emissions, lengths)
    edges = transitions[:, : emissions.shape[1] - 1] + emissions[:, 1:, None, :]
    opening = edges[:, :1] + (initial + emissions[:, 0])[:, None, :, None]
    return _distribution("LinearChainCRF", torch.cat([opening, edges[:, 1:]], 1), lengths)


def semi_markov(emissions: Tensor, lengths: Tensor, initial: Tensor, *tables: Tensor) -> Any:
    """A `SemiMarkovCRF` with edges (batch, first frame, duration from 0, to, from).

    Every segment is an edge, so the first needs a label to come from: it is given label 0.
    torch-struct's own handling of unequal lengths loses paths here, so a shorter sequence is
    instead filled out with one-frame segments that repeat its last label and score 0.
    """
    emissions = _without_padding(emissions, lengths)
    (batch, frames, count), (transitions, durations, starts) = emissions.shape, tables
    longest = durations.shape[1]
    padded = torch.nn.functional.pad(emissions, (0, 0, 0, longest - 1))
    segments = padded.unfold(1, longest, 1).cumsum(-1).transpose(2, 3) + durations[:, None]
    opening = emissions.new_full((batch, 1, count, count), _FORBIDDEN)
    opening[:, 0, 0] = initial
    moves = torch.cat([opening, transitions[:, None].expand(batch, frames - 1, -1, -1)], 1)
    edges = moves[:, :, None] + (segments + starts[:, :frames, None, None])[:, :, :, None, :]
    first = torch.arange(frames, device=edges.device)[:, None]
    span, left = torch.arange(1, longest + 1, device=edges.device), lengths[:, None, None] - first
    edges = edges.masked_fill((span > left)[..., None, None], _FORBIDDEN)
    repeat = torch.eye(count, dtype=torch.bool, device=edges.device)
    edges = edges.masked_fill(((left <= 0) & (span == 1))[..., None, None] & repeat, 0.0)
    empty = torch.full_like(edges[:, :, :1], _FORBIDDEN)
    return _distribution("SemiMarkovCRF", torch.cat([empty, edges], 2), None)


def _without_padding(emissions: Tensor, lengths: Tensor) -> Tensor:
    """torch-struct wants one sequence to fill the batch, and numbers in the padding."""
    frames = int(lengths.max())
    return torch.where(inside(lengths, frames)[:, :, None], emissions[:, :frames], 0.0)


def _distribution(name: str, edges: Tensor, lengths: Tensor | None) -> Any:
    import torch_struct

    edges = edges.transpose(-1, -2).clamp(min=_FORBIDDEN).contiguous()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*arg_constraints")
        return getattr(torch_struct, name)(edges, lengths)
