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

CACHE_LINE = 64  # bytes


class Scratch(NamedTuple):
    """Uninitialised memory that each thread has to itself and reuses from item to item."""

    size: int
    dtype: torch.dtype


class Table(NamedTuple):
    """One item's square table of scores as a kernel sees it, ready for sums over paths."""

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


def large_empty(like: Tensor, *shape: int) -> Tensor:
    """As `new_empty`, but through NumPy, which asks for huge pages: they fill far faster."""
    size = math.prod(shape) * like.itemsize
    memory = torch.from_numpy(np.empty(size + CACHE_LINE, np.uint8))
    return memory[-memory.data_ptr() % CACHE_LINE :][:size].view(like.dtype).view(shape)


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


class Tables:
    """(1 or batch, tables, from, to) scores, which a kernel receives as a pointer to `Table`s.

    If `count`, `counts` is (batch, tables, from, to), for a kernel to fill.
    """

    def __init__(self, scores: Tensor, batch: int, count: bool, *, weighted: bool = True) -> None:
        _, tables, size, _ = scores.shape
        self.width = width = width_of(size)
        peaks = weights = transposed = leak = scores.new_empty(1, 1)
        if weighted:
            highest, sticky = scores.amax(2, keepdim=True), torch.from_numpy(is_sticky(scores))
            peaks = padded(highest)
            leak = torch.where(
                sticky, linear_weights(scores[:, :, 0, -1], highest[:, :, 0, -1]), -1.0
            )
            if count or not sticky.all():
                linear = linear_weights(scores, highest)
                weights, transposed = panels(linear, 0), panels(linear.mT, 0)
        factors = scores.new_empty(
            2, batch, tables if weighted else 1, CHUNK if count else 1, width
        )
        pending = scores.new_zeros(batch, tables, dtype=torch.int64)
        counts = scores.new_zeros(batch, tables, size if count else 0, width, dtype=torch.float64)
        self.counts = counts[..., :size]
        # The kernel knows these by address alone, so they must live as long as this object.
        self.parts = (padded(scores), peaks, weights, transposed, leak, *factors, pending, counts)
        self.records = np.empty((batch, tables, len(Table._fields)), np.int64)
        self.records[..., len(self.parts) :] = size, width, weighted, count
        items, indices = np.ogrid[:batch, :tables]
        for field, part in enumerate(self.parts):
            starts = part.data_ptr() + items * byte_stride(part, 0)
            self.records[..., field] = starts + indices * byte_stride(part, 1)


def byte_stride(tensor: Tensor, axis: int) -> int:
    """The step along `axis`, or 0 if it has one entry, which all then share."""
    return tensor.stride(axis) * tensor.itemsize if tensor.shape[axis] > 1 else 0


def linear_weights(scores: Tensor, peaks: Tensor) -> Tensor:
    """exp(scores - peaks), or 0 where both are -inf."""
    linear = (scores - peaks).exp_().nan_to_num_(0.0)
    # Subnormal numbers are slow to multiply, and too small to count.
    return torch.threshold_(linear, torch.finfo(scores.dtype).tiny, 0.0)
