"""Viterbi for the first-order chain at the speed of float32, with the result of float64.

A pass in float32 decides every frame whose label wins by far more than rounding could explain.
The few close calls are left to `settle`.
"""

from math import inf

from chordnet.structure.kernels.cpu.jit.chain_viterbi import settle
from chordnet.structure.kernels.cpu.jit.compiler import compiled, inlined
from chordnet.structure.kernels.cpu.jit.maxima import best_arrivals
from chordnet.structure.kernels.cpu.jit.rows import peak
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
    Vector,
    bits,
    count_bits,
    full,
    largest,
    load,
    load_some,
    lowest_bit,
    maximum,
    store,
    where,
)
from chordnet.structure.kernels.cpu.layout import LANES

# As a share of the largest score, a frame moves two paths apart by at most 2⁻²¹ in rounding. So
# this covers rivals that stay apart for 256 frames at worst, and for millions if errors are random.
_CLOSE = 2.0**-13
_LIMIT = 1e30  # Scores beyond this may have overflowed.
_RECENTRE = 4  # frames
_CACHED = 80  # labels whose table fits a first-level cache of 32 kB


@compiled
def viterbi(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    table: Pointer,
    size: int,
    width: int,
    panels: Pointer,
    transposed: Pointer,
    history: Pointer,
    arrivals: Pointer,
    rivals: Pointer,
    exact_history: Pointer,
    labels: Pointer,
) -> None:
    """The best path. `initial` and `table` are not padded."""
    for source in range(size):
        store(transposed + ((source + 1) * width - LANES), -inf)
        for block in range(0, width, LANES):
            moves = load_some(table + (source * size + block), size - block)
            store(panels + (block * size + source * LANES), moves)
    for target in range(size):
        for source in range(size):
            transposed[target * width + source] = table[source * size + target]
    reach = _advance(emissions, length, initial, panels, size, width, history, arrivals)
    if reach < _LIMIT:
        _decide(length, transposed, size, width, history, arrivals, reach * _CLOSE, rivals, labels)
    settle(emissions, length, initial, panels, 0, size, width, exact_history, labels)


@inlined
def _emit(arriving: Vector, emitted: Vector, place: Pointer, reach: Vector) -> Vector:
    """Store a vector of δ, and return `reach` grown to the size of the finite scores in it."""
    scores = arriving + emitted
    store(place, scores)
    return where(scores > -inf, maximum(reach, maximum(abs(scores), abs(arriving))), reach)


@compiled
def _advance(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    panels: Pointer,
    size: int,
    width: int,
    history: Pointer,
    arrivals: Pointer,
) -> float:
    """Fill in δ, and δ before each emission. Return the largest magnitude, or inf to give up."""
    reach = full(history, 1e-30)
    for block in range(0, width, LANES):
        arriving, emitted = (
            load_some(initial + block, size - block),
            load_some(emissions + block, size - block),
        )
        reach = _emit(arriving, emitted, history + block, reach)
    for frame in range(1, length):
        before, shift = history + (frame - 1) * width, full(history, 0.0)
        if frame % _RECENTRE == 1:
            top = peak(before, width)
            if not abs(top) < _LIMIT:
                return inf
            shift = full(history, top)
        for index in range(0, width, LANES):
            # A large table is swept up and down, to begin with the part that is still in the cache.
            block = width - LANES - index if size > _CACHED and frame % 2 else index
            arriving = best_arrivals(before, 1, panels + block * size, LANES, size)
            emitted = load_some(emissions + (frame * size + block), size - block) - shift
            store(arrivals + (frame * width + block), arriving)
            reach = _emit(arriving, emitted, before + (width + block), reach)
    return largest(reach) if peak(history + (length - 1) * width, width) > -inf else inf


@inlined
def _nearly(scores: Pointer, column: Pointer, best: float, close: Vector) -> int:
    """A bit for each of a vector of sources that comes close to the best."""
    return bits(load(scores) + close + load(column) >= best)


@compiled
def _decide(
    length: int,
    transposed: Pointer,
    size: int,
    width: int,
    history: Pointer,
    arrivals: Pointer,
    margin: float,
    rivals: Pointer,
    labels: Pointer,
) -> None:
    """Trace back all the nearly best paths, and label the frames at which they agree."""
    close, last, count = full(history, margin), history + (length - 1) * width, 0
    top = peak(last, width)
    for label in range(size):
        if last[label] >= top - margin:
            rivals[count] = label
            count += 1
    label = rivals[0]
    for frame in range(length - 1, 0, -1):
        before, arrived = history + (frame - 1) * width, arrivals + frame * width
        if count == 1:
            labels[frame] = rivals[0] = label
            found = source = 0
            for block in range(0, width, LANES):
                hits = _nearly(
                    before + block, transposed + (label * width + block), arrived[label], close
                )
                found += count_bits(hits)
                source += (block + lowest_bit(hits)) * (hits != 0)
            if found == 1:
                label = source
                continue
        found = 0
        for block in range(0, width, LANES):
            hits = 0
            for index in range(count):
                column = transposed + (rivals[index] * width + block)
                hits |= _nearly(before + block, column, arrived[rivals[index]], close)
            while hits:
                rivals[width + found] = block + lowest_bit(hits)
                found += 1
                hits &= hits - 1
        for index in range(found):
            rivals[index] = rivals[width + index]
        count, label = found, rivals[0]
    if count == 1:
        labels[0] = label
