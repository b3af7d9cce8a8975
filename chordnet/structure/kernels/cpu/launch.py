"""Running a kernel over a batch, on as many threads as torch may use.

The threads last for one call, so a forked process inherits none.
"""

import ctypes
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import machine_code
from chordnet.structure.kernels.cpu.layout import Scratch, Table

Argument = Tensor | Scratch | Table | int

# With fewer emission scores than this for each thread, starting it costs more than it saves.
_GRAIN = 100_000


def launch(
    kernel: str,
    emissions: Tensor,
    lengths: Tensor,
    *arguments: Argument,
    items: Sequence[int] | None = None,
) -> None:
    """Call `kernel`, a "module.function" of `jit`, for each item of the batch or each of `items`.

    It receives the item's emissions, its length, and then `arguments`. A tensor has a first axis
    of 1 or batch and arrives as a pointer to the item's part. Outputs must be contiguous.
    """
    items = range(len(emissions)) if items is None else items
    if not items:
        return
    given = (emissions, lengths, *arguments)
    function = machine_code.load(kernel, tuple(map(_describe, given)))
    flat = [each.contiguous() if isinstance(each, Tensor) else each for each in _flatten(given)]
    threads = min(torch.get_num_threads(), len(items), emissions.numel() // _GRAIN)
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
    return "int" if isinstance(argument, int) else str(argument.dtype).removeprefix("torch.")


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
    held, bases, strides = [], [], []
    for argument in arguments:
        if isinstance(argument, Scratch):
            held.append(torch.empty(argument.size, dtype=argument.dtype, device="cpu"))
            bases.append(held[-1].data_ptr())
            strides.append(0)
        elif isinstance(argument, Tensor):
            rows = argument.shape[0]
            bases.append(argument.data_ptr())
            strides.append(argument.nbytes // rows if rows > 1 else 0)
        else:
            bases.append(argument)
            strides.append(0)
    arrays = [(ctypes.c_int64 * len(each))(*each) for each in (bases, strides, items)]
    function(*arrays, len(items))
