"""Launching a kernel over a batch."""

from typing import Any

import torch
import triton
from torch import Tensor

# Elements of a table that a program holds at once: 16 for each thread of its 8 warps.
_TILE = 4096


def tiling(size: int) -> dict[str, int]:
    """The compile-time shape of a program for `size` labels."""
    width = max(triton.next_power_of_2(size), 32)
    return {"ROWS": max(min(width, _TILE // width), 1), "WIDTH": width}


def per_item(table: Tensor) -> tuple[Tensor, int]:
    """A (1 or batch, ...) tensor made contiguous, and the step from one item's part to the next."""
    return table.contiguous(), table[0].numel() if len(table) > 1 else 0


def for_each(emissions: Tensor, table: Tensor) -> Tensor:
    """A small (1 or batch, ...) tensor with a copy for each item."""
    return table.expand(len(emissions), *table.shape[1:]).contiguous()


def launch(kernel: Any, frames: Tensor, lengths: Tensor, *arguments: Tensor | int) -> None:
    """Run `kernel` on (batch, frames, labels) emissions or marginals, their lengths and sizes."""
    batch, count, size = frames.shape
    shape = tiling(size)
    warps = 4 if shape["WIDTH"] == 32 else 8
    with torch.cuda.device(frames.device if frames.is_cuda else -1):
        given = (frames.contiguous(), lengths.contiguous(), count, size, *arguments)
        # With one stage no load is moved ahead of the barrier that guards it.
        kernel[(batch,)](*given, **shape, num_warps=warps, num_stages=1)
