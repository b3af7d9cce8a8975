"""Running a kernel over a batch, on as many threads as torch may use.

The threads last for one call, so a forked process inherits none.
"""

import ctypes
import functools
import itertools
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import torch
from numba import types
from torch import Tensor

from chordnet.compilation import compile_for
from chordnet.structure.kernels.cpu.layout import CACHE_LINE, Scratch, Table, Tables, byte_stride

Argument = Tensor | Scratch | Tables | int

# With fewer emission scores than this for each thread, starting it costs more than it saves.
_GRAIN = 100_000


def launch(
    kernel: Callable[..., None],
    frames: Tensor,
    lengths: Tensor,
    *arguments: Argument,
    items: Sequence[int] | None = None,
) -> None:
    """Call `kernel` for each item of the batch, or each of `items`.

    It receives the item's `frames` (emissions or marginals), its length, and then `arguments`. A
    tensor has a first axis of 1 or batch and arrives as a pointer to the item's part. Outputs must
    be contiguous.
    """
    items, sizes = range(len(frames)) if items is None else items, lengths.tolist()
    given = [
        each.contiguous() if isinstance(each, Tensor) else each for each in (frames, *arguments)
    ]
    run = functools.partial(_run, _compile(kernel, *map(_describe, given)), given, sizes)
    threads = min(torch.get_num_threads(), len(items), frames.numel() // _GRAIN)
    if threads <= 1:
        run(items)
        return
    longest_first = sorted(items, key=sizes.__getitem__, reverse=True)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, [longest_first[thread::threads] for thread in range(threads)]))


def _describe(argument: Argument) -> Any:
    if isinstance(argument, Tables):
        return tuple(part.dtype for part in argument.parts)
    return getattr(argument, "dtype", int)


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, tuple):
        fields = [*map(_numba_type, kind), *[types.int64] * (len(Table._fields) - len(kind))]
        return types.CPointer(types.NamedTuple(fields, Table))
    name = str(kind).removeprefix("torch.")
    return types.int64 if kind is int else types.CPointer(getattr(types, name))


@functools.cache
def _compile(kernel: Callable[..., None], *kinds: Any) -> Callable[..., None]:
    """A C function, which compiles faster than one that unboxes arrays, and frees the GIL."""
    frames, *rest = map(_numba_type, kinds)
    signature = types.void(frames, types.int64, *rest)
    built = compile_for(kernel, signature, numba.cfunc, error_model="numpy")
    function: Any = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(signature.args))(built.address)
    function.owner = built  # It keeps the machine code in memory.
    return function


def _run(
    function: Callable[..., None], given: list[Argument], lengths: list[int], items: Sequence[int]
) -> None:
    sizes = [
        -(-each.size * each.dtype.itemsize // CACHE_LINE) for each in given if type(each) is Scratch
    ]
    scratch = torch.empty(sum(sizes), CACHE_LINE, dtype=torch.uint8, device="cpu")
    starts = itertools.accumulate((size * CACHE_LINE for size in sizes), initial=scratch.data_ptr())
    places = [(next(starts), 0) if type(each) is Scratch else _place(each) for each in given]
    # Subnormal numbers are slow, and too small to count. The setting belongs to this thread.
    flushing = sys.float_info.min / 2 == 0
    torch.set_flush_denormal(True)
    try:
        for item in items:
            frames, *rest = [start + item * stride for start, stride in places]
            function(frames, lengths[item], *rest)
    finally:
        torch.set_flush_denormal(flushing)


def _place(argument: Any) -> tuple[int, int]:
    """The value that the first item receives, and the step to the next."""
    if isinstance(argument, Tables):
        return argument.records.ctypes.data, argument.records.strides[0]
    if isinstance(argument, Tensor):
        return argument.data_ptr(), byte_stride(argument, 0)
    return argument, 0
