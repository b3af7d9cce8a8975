"""One step of the max-sum recursion, and its argmax, which is worked out only on the way back."""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import inlined
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
    Vector,
    bits,
    full,
    load,
    lowest_bit,
    maximum,
)
from chordnet.structure.kernels.cpu.layout import LANES


@inlined
def best_arrivals(scores: Pointer, step: int, column: Pointer, stride: int, size: int) -> Vector:
    """maxᵢ scores[i · step] + column[i · stride], for a vector of targets."""
    # Four maxima, so that none waits for the one before.
    a = b = c = d = full(scores, -inf)
    for source in range(0, size - 3, 4):
        own, rows = scores + source * step, column + source * stride
        a = maximum(a, full(scores, own[0]) + load(rows))
        b = maximum(b, full(scores, own[step]) + load(rows + stride))
        c = maximum(c, full(scores, own[2 * step]) + load(rows + 2 * stride))
        d = maximum(d, full(scores, own[3 * step]) + load(rows + 3 * stride))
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
