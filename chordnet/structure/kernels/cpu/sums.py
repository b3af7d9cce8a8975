"""One step of the sum-product recursion through a `Table`, forwards and backwards.

A step leaves the log domain for a product of a vector and a matrix, and so takes one exponential
for each label, not for each move. Where a sum comes out so small that underflow may have spoilt
it, its vector of labels is done again in the log domain. No range of scores is thus too wide.
"""

from math import inf

from chordnet.structure.kernels.cpu import rows
from chordnet.structure.kernels.cpu.elementary import exp, log, trusted
from chordnet.structure.kernels.cpu.layout import CHUNK, LANES, Table
from chordnet.structure.kernels.cpu.vectors import (
    Pointer,
    Vector,
    bits,
    full,
    helper,
    inlined,
    load,
    maximum,
    multiply_add,
    store,
    total,
    where,
)


@inlined
def _product(
    mass: Pointer, whole: float, weights: Pointer, leak: float, size: int, block: int
) -> Vector:
    """One vector of mass @ weights. `whole` is the sum of the mass."""
    if leak >= 0:
        own = load(mass + block)
        return multiply_add(whole - own, leak, own)
    panel = weights + block * size
    # Four sums, so that none waits for the one before.
    a = b = c = d = full(mass, 0.0)
    for source in range(0, size - 3, 4):
        moves = panel + source * LANES
        a = multiply_add(load(moves), mass[source], a)
        b = multiply_add(load(moves + LANES), mass[source + 1], b)
        c = multiply_add(load(moves + 2 * LANES), mass[source + 2], c)
        d = multiply_add(load(moves + 3 * LANES), mass[source + 3], d)
    for source in range(size & -4, size):
        a = multiply_add(load(panel + source * LANES), mass[source], a)
    return (a + b) + (c + d)


@helper
def _log_domain(
    scores: Pointer, top: float, column: Pointer, size: int, width: int
) -> tuple[Vector, Vector]:
    """For a vector of targets, the best way in, and the sum of all ways as a multiple of it."""
    best, summed = full(scores, -inf), full(scores, 0.0)
    for source in range(size):
        if scores[source] > -inf:
            best = maximum(best, load(column + source * width) + (scores[source] - top))
    for source in range(size):
        if scores[source] > -inf:
            summed += exp(load(column + source * width) + (scores[source] - top) - best)
    return best, summed


@helper
def push(table: Table, scores: Pointer, arriving: Pointer) -> float:
    """arriving(j) = log Σᵢ exp[scores(i) - peak + table(i, j)]. Returns the peak of `scores`."""
    size, width = table.size, table.width
    sources = table.sources + table.pending[0] * width
    top, whole = rows.exponentiate(scores, width, sources)
    if top == -inf:
        rows.fill(arriving, width, -inf)
        return top
    for block in range(0, width, LANES):
        sums = peaks = full(scores, 0.0)
        if table.weighted:
            sums = _product(sources, whole, table.weights, table.leak[0], size, block)
            peaks = load(table.peaks + block)
        result = log(sums) + peaks
        if bits((sums < trusted(sums)) & (peaks > -inf)):
            best, summed = _log_domain(scores, top, table.scores + block, size, width)
            result = log(summed) + best
        store(arriving + block, result)
    return top


@helper
def pull(table: Table, scores: Pointer, mass: Pointer, earlier: Pointer) -> None:
    """Hand the `mass` of each target back to the sources that `push` summed, counting moves."""
    size, width = table.size, table.width
    sources = table.sources + table.pending[0] * width
    targets = table.targets + table.pending[0] * width
    top, whole = rows.exponentiate(scores, width, sources)
    rows.fill(earlier, width, 0.0)
    if top == -inf:
        return
    shares = full(scores, 0.0)
    for block in range(0, width, LANES):
        sums, arrived = full(scores, 0.0), load(mass + block)
        if table.weighted:
            sums = _product(sources, whole, table.weights, table.leak[0], size, block)
        doubtful = sums < trusted(sums)
        share = where(doubtful, 0.0, arrived / sums)
        store(targets + block, share)
        shares += share
        if bits(doubtful & (arrived > 0.0)):
            _pull_in_log_domain(table, scores, top, block, where(doubtful, arrived, 0.0), earlier)
    if not table.weighted:
        return
    shared = total(shares)
    for block in range(0, width, LANES):
        back = _product(targets, shared, table.transposed, table.leak[0], size, block)
        store(earlier + block, multiply_add(back, load(sources + block), load(earlier + block)))
    if table.counting:
        table.pending[0] += 1
        if table.pending[0] == CHUNK:
            tally(table)


@helper
def _pull_in_log_domain(
    table: Table, scores: Pointer, top: float, block: int, arrived: Vector, earlier: Pointer
) -> None:
    size, width, column = table.size, table.width, table.scores + block
    best, summed = _log_domain(scores, top, column, size, width)
    share = where(summed > 0.0, arrived / summed, 0.0)
    for source in range(size):
        if scores[source] > -inf:
            moves = exp(load(column + source * width) + (scores[source] - top) - best) * share
            earlier[source] += total(moves)
            if table.counting:
                counts = table.counts + (source * width + block)
                store(counts, load(counts) + moves)


@helper
def tally(table: Table) -> None:
    """Add the pending frames to the counts. Call it after the last `pull`."""
    size, width, pending = table.size, table.width, table.pending[0]
    if pending == 0:
        return
    for block in range(0, width, LANES):
        for first in range(0, size, 4):
            a = b = c = d = full(table.sources, 0.0)
            for frame in range(pending):
                sources = table.sources + (frame * width + first)
                targets = load(table.targets + (frame * width + block))
                a = multiply_add(targets, sources[0], a)
                b = multiply_add(targets, sources[1], b)
                c = multiply_add(targets, sources[2], c)
                d = multiply_add(targets, sources[3], d)
            for source in range(first, min(first + 4, size)):
                counts = table.counts + (source * width + block)
                weights = load(table.weights + (block * size + source * LANES))
                store(counts, load(counts) + a * weights)
                a, b, c = b, c, d
    table.pending[0] = 0
