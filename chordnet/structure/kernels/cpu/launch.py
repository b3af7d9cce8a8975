"""Running a kernel over a batch, on as many threads as torch may use.

The threads last for one call, so a forked process inherits none.
"""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import machine_code
from chordnet.structure.kernels.cpu.layout import Constant, Scratch, Table

Argument = Tensor | Scratch | Table | int

# With fewer emission scores than this for each thread, starting it costs more than it saves.
_GRAIN = 100_000
_CACHE_LINE = 64


def launch(
    kernel: str,
    frames: Tensor,
    lengths: Tensor,
    *arguments: Argument,
    items: Sequence[int] | None = None,
) -> None:
    """Call `kernel`, a "module.function" of `jit`, for each item of the batch or each of `items`.

    It receives the item's `frames` (emissions or marginals), its length, and then `arguments`. A
    tensor has a first axis of 1 or batch and arrives as a pointer to the item's part. Outputs must
    be contiguous.
    """
    items = range(len(frames)) if items is None else items
    given = (frames, lengths, *arguments)
    kinds: tuple[Any, ...] = tuple(map(_describe, given))
    function = machine_code.load(kernel, kinds)
    flat = [each.contiguous() if isinstance(each, Tensor) else each for each in _flatten(given)]
    threads = min(torch.get_num_threads(), len(items), frames.numel() // _GRAIN)
    if threads <= 1:
        _run(function, flat, items)
        return
    longest_first = sorted(items, key=lengths.tolist().__getitem__, reverse=True)
    shares = [longest_first[thread::threads] for thread in range(threads)]
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(_run, function, flat, share) for share in shares[1:]]
        _run(function, flat, shares[0])
        for other in others:
            other.result()


def _describe(argument: Argument) -> machine_code.Kind:
    if isinstance(argument, Table):
        return tuple(map(_describe, argument))
    return argument if type(argument) is Constant else getattr(argument, "dtype", int)


def _flatten(arguments: Sequence[Argument]) -> Iterator[Tensor | Scratch | int]:
    for argument in arguments:
        if isinstance(argument, Table):
            yield from argument
        else:
            yield argument


def _run(
    function: machine_code.Function, arguments: list[Tensor | Scratch | int], items: Sequence[int]
) -> None:
    """The kernel reads each argument as `base + item * stride`."""
    sizes = [_room(each) for each in arguments if isinstance(each, Scratch)]
    scratch = torch.empty(sum(sizes), dtype=torch.uint8, device="cpu")
    starts = itertools.accumulate(sizes, initial=scratch.data_ptr())
    bases, strides = [], []
    for argument in arguments:
        if isinstance(argument, Scratch):
            bases.append(next(starts))
            strides.append(0)
        elif isinstance(argument, Tensor):
            rows = argument.shape[0]
            bases.append(argument.data_ptr())
            strides.append(argument.nbytes // rows if rows > 1 else 0)
        else:
            bases.append(argument)
            strides.append(0)
    arrays = [array("q", each) for each in (bases, strides, items)]
    function(*(each.buffer_info()[0] for each in arrays), len(items))


def _room(scratch: Scratch) -> int:
    """Its size in bytes, rounded up so that the next one begins on a cache line."""
    return -(-scratch.size * scratch.dtype.itemsize // _CACHE_LINE) * _CACHE_LINE
