"""Operations on one row of scores."""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import compiled, inlined
from chordnet.structure.kernels.cpu.jit.elementary import exp, log
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
    full,
    largest,
    load,
    load_some,
    maximum,
    store,
    store_some,
    total,
)
from chordnet.structure.kernels.cpu.layout import LANES


@inlined
def fill(row: Pointer, width: int, value: float) -> None:
    """Set a padded row to `value`."""
    for block in range(0, width, LANES):
        store(row + block, value)


@inlined
def peak(row: Pointer, width: int) -> float:
    """The maximum of a padded row."""
    best = load(row)
    for block in range(LANES, width, LANES):
        best = maximum(best, load(row + block))
    return largest(best)


@inlined
def centre(emitted: Pointer, size: int, row: Pointer) -> float:
    """Write a frame's emissions, less their peak, to a padded row, and return the peak."""
    best = full(emitted, -inf)
    for block in range(0, size, LANES):
        best = maximum(best, load_some(emitted + block, size - block))
    top = largest(best)
    shift = full(emitted, top if top > -inf else 0.0)
    for block in range(0, size, LANES):
        store(row + block, load_some(emitted + block, size - block) - shift)
    return top


@inlined
def exponentiate(scores: Pointer, width: int, mass: Pointer) -> tuple[float, float]:
    """Write exp(scores - peak) to `mass`. Return the peak and the sum of the mass."""
    top = peak(scores, width)
    summed = full(scores, 0.0)
    for block in range(0, width, LANES):
        part = exp(load(scores + block) - top)
        store(mass + block, part)
        summed += part
    return top, total(summed)


@inlined
def log_sum(scores: Pointer, width: int, spare: Pointer) -> float:
    """log Σ exp(scores)."""
    top, summed = exponentiate(scores, width, spare)
    return largest(log(full(scores, summed))) + top


@inlined
def normalise(mass: Pointer, width: int) -> None:
    """Scale a padded row to sum to 1."""
    summed = full(mass, 0.0)
    for block in range(0, width, LANES):
        summed += load(mass + block)
    whole = total(summed)
    for block in range(0, width, LANES):
        store(mass + block, load(mass + block) / whole)


@inlined
def publish(row: Pointer, size: int, marginals: Pointer) -> None:
    """Copy a padded row to one that is not."""
    for block in range(0, size, LANES):
        store_some(marginals + block, load(row + block), size - block)


@compiled
def copy(source: Pointer, step: int, target: Pointer, stride: int, size: int, plus: float) -> None:
    """target[i · stride] = source[i · step] + plus."""
    for index in range(size):
        target[index * stride] = source[index * step] + plus
