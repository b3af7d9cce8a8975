"""Operations on one row of scores."""

from math import inf

from chordnet.structure.kernels.cpu.elementary import exp, log
from chordnet.structure.kernels.cpu.layout import LANES
from chordnet.structure.kernels.cpu.vectors import (
    Pointer,
    Vector,
    bits,
    full,
    helper,
    inlined,
    largest,
    load,
    load_some,
    lowest_bit,
    maximum,
    store,
    total,
)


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


@helper
def copy(source: Pointer, step: int, target: Pointer, stride: int, size: int, plus: float) -> None:
    """target[i · stride] = source[i · step] + plus."""
    for index in range(size):
        target[index * stride] = source[index * step] + plus


@inlined
def best_arrivals(scores: Pointer, step: int, column: Pointer, stride: int, size: int) -> Vector:
    """maxᵢ scores[i · step] + column[i · stride], for a vector of targets."""
    # Four maxima, so that none waits for the one before.
    a = b = c = d = full(scores, -inf)
    for source in range(0, size - 3, 4):
        own, moves = scores + source * step, column + source * stride
        a = maximum(a, full(scores, own[0]) + load(moves))
        b = maximum(b, full(scores, own[step]) + load(moves + stride))
        c = maximum(c, full(scores, own[2 * step]) + load(moves + 2 * stride))
        d = maximum(d, full(scores, own[3 * step]) + load(moves + 3 * stride))
    for source in range(size & -4, size):
        d = maximum(d, full(scores, scores[source * step]) + load(column + source * stride))
    return maximum(maximum(a, b), maximum(c, d))


@inlined
def best_source(
    scores: Pointer, step: int, column: Pointer, stride: int, size: int
) -> tuple[int, float]:
    """The lowest i that maximises scores[i · step] + column[i · stride], and that maximum."""
    found, best = 0, -inf
    for source in range(size):
        score = scores[source * step] + column[source * stride]
        if score > best:
            found, best = source, score
    return found, best


@inlined
def first_reaching(row: Pointer, width: int, bonus: float, goal: float) -> int:
    """The lowest i for which row[i] + bonus reaches `goal`."""
    for block in range(0, width, LANES):
        hits = bits(load(row + block) + bonus >= goal)
        if hits:
            return block + lowest_bit(hits)
    return 0
