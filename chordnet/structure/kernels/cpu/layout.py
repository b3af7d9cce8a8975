"""How scores lie in memory: what the launching code and the kernels agree on."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

LANES = 16
"""The numbers in a vector. LLVM splits it to suit the CPU, so sums keep their order everywhere."""

CHUNK = 32
"""The frames whose expected counts are summed in working precision before they go to float64."""

UNDECIDED = -2
"""The label of a frame that Viterbi has yet to decode."""


class Scratch(NamedTuple):
    """Uninitialised memory that each thread has to itself and reuses from item to item."""

    size: int
    dtype: torch.dtype


class Constant(int):
    """An integer that a kernel is compiled for, so that the loops it bounds can be unrolled."""


class Table(NamedTuple):
    """One or more square tables of scores, ready for sums over paths.

    Outside a kernel the fields are tensors or `Scratch`; inside, pointers to one item's share.
    """

    scores: Any  # (from, width)
    peaks: Any  # (width,): the highest score in each column
    weights: Any  # exp(scores - peaks), as panels
    transposed: Any  # the same for [to, from]
    leak: Any  # the weight off the diagonal of a sticky table, or -1
    sources: Any  # (CHUNK, width): the two factors of moves that are not yet in `counts`
    targets: Any
    pending: Any  # how many rows of those are in use
    counts: Any  # (from, width), float64
    size: int
    width: int
    weighted: int  # 0 if a table serves one frame only, and so has no weights
    counting: int


def width_of(size: int) -> int:
    """`size` rounded up to a whole number of vectors."""
    return -(-size // LANES) * LANES


def padded(scores: Tensor, value: float = -math.inf) -> Tensor:
    """A copy whose last axis is a whole number of vectors."""
    size = scores.shape[-1]
    return torch.constant_pad_nd(scores, (0, width_of(size) - size), value).contiguous()


def panels(table: Tensor, value: float = -math.inf) -> Tensor:
    """(..., from, to) as (..., vectors, from, LANES), which a step reads from start to end."""
    return padded(table, value).unflatten(-1, (-1, LANES)).transpose(-2, -3).contiguous()


def is_sticky(tables: Tensor) -> np.ndarray:
    """(...,): whether a table is one score on the diagonal and one, no higher, everywhere else."""
    size = tables.shape[-1]
    flat = tables.numpy(force=True).reshape(*tables.shape[:-2], -1)
    stay, move = flat[..., :1], flat[..., size - 1 : size]
    alike = flat == move
    alike[..., :: size + 1] = (flat[..., :: size + 1] == stay) & (stay >= move)
    return alike.all(-1)


def prepare(scores: Tensor, batch: int, count: bool, *, weighted: bool = True) -> Table:
    """Lay out (1 or batch, tables, from, to) scores, with room for counts if `count`."""
    _, tables, size, _ = scores.shape
    width = width_of(size)
    peaks = weights = transposed = leak = scores.new_empty(1, 0)
    if weighted:
        highest, sticky = scores.amax(2, keepdim=True), torch.from_numpy(is_sticky(scores))
        peaks = padded(highest)
        leak = torch.where(sticky, _weights(scores[:, :, 0, -1], highest[:, :, 0, -1]), -1.0)
        if count or not sticky.all():
            linear = _weights(scores, highest)
            weights, transposed = panels(linear, 0), panels(linear.mT, 0)
    factors = Scratch((tables if weighted else 1) * CHUNK * width, scores.dtype)
    return Table(
        scores=padded(scores),
        peaks=peaks,
        weights=weights,
        transposed=transposed,
        leak=leak,
        sources=factors,
        targets=factors,
        pending=scores.new_zeros(batch, tables, dtype=torch.int64),
        counts=scores.new_zeros(batch, tables if count else 0, size, width, dtype=torch.float64),
        size=size,
        width=width,
        weighted=weighted,
        counting=count,
    )


def _weights(scores: Tensor, peaks: Tensor) -> Tensor:
    linear = (scores - peaks).exp_().nan_to_num_(0.0)
    # Subnormal numbers are slow to multiply, and too small to count.
    return torch.threshold_(linear, torch.finfo(scores.dtype).tiny, 0.0)
