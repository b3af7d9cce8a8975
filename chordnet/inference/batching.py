"""Sorting recordings into batches of few shapes, and fitting those into a device's memory."""

import collections
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

import torch

Item = TypeVar("Item")
Result = TypeVar("Result")

# Frames in one batch: 16 songs of three minutes at the default model's frame rate.
_BATCH_FRAMES = 2**15
_SMALLEST = 128


def bucket(frames: int) -> int:
    """The length to pad to: 128, 256, 384, 512, 768, 1024 and so on, each a third or half more."""
    step = max(2 ** (frames - 1).bit_length() // 4, _SMALLEST)
    return math.ceil(frames / step) * step


def batches(shapes: Sequence[tuple[int, Hashable]]) -> Iterator[list[int]]:
    """Positions in `shapes`, which holds each recording's bucket and its kind, batch by batch.

    A batch has one shape and a power of two of recordings, since a GPU's libraries plan their FFTs
    and their attention afresh for each new size.
    """
    groups = collections.defaultdict(list)
    for position, shape in enumerate(shapes):
        groups[shape].append(position)
    for (frames, _), waiting in groups.items():
        while waiting:
            size = 2 ** (min(len(waiting), max(_BATCH_FRAMES // frames, 1)).bit_length() - 1)
            yield waiting[:size]
            del waiting[:size]


def halving(
    run: Callable[[Sequence[Item]], list[Result]],
    last_resort: Callable[[Sequence[Item]], list[Result]],
    batch: Sequence[Item],
) -> list[Result]:
    """`run(batch)`, in halves while memory runs out. What never fits goes to `last_resort`."""
    try:
        return run(batch)
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
    # Outside the handler, the failed attempt's tensors have been freed.
    if len(batch) == 1:
        return last_resort(batch)
    half = len(batch) // 2
    return halving(run, last_resort, batch[:half]) + halving(run, last_resort, batch[half:])


def is_out_of_memory(error: RuntimeError) -> bool:
    """Apple's back end, cuFFT and cuBLAS each say it in their own way."""
    signs = ("out of memory", "ALLOC_FAILED", "Invalid buffer size")
    return isinstance(error, torch.OutOfMemoryError) or any(sign in str(error) for sign in signs)
