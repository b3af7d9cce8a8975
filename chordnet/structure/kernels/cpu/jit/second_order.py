"""The second-order chain. A frame's scores are a grid of pairs, [previous label, label].

Column j of one frame's grid moves through table j, which is transitions[:, j, :], to give row j of
the next. The first frame has no previous label, and keeps its scores in row 0.
"""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import compiled
from chordnet.structure.kernels.cpu.jit.maxima import best_arrivals, best_source
from chordnet.structure.kernels.cpu.jit.rows import (
    copy,
    exponentiate,
    fill,
    log_sum,
    normalise,
    peak,
)
from chordnet.structure.kernels.cpu.jit.sums import nth, pull, push, tally
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
    full,
    load,
    load_some,
    store,
    store_some,
    total,
)
from chordnet.structure.kernels.cpu.layout import LANES, Table


@compiled
def _open(emissions: Pointer, initial: Pointer, size: int, width: int, grid: Pointer) -> None:
    fill(grid, size * width, -inf)
    for block in range(0, width, LANES):
        store(grid + block, load(initial + block) + load_some(emissions + block, size - block))


@compiled
def viterbi(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    first: Pointer,
    tables: Pointer,
    size: int,
    width: int,
    history: Pointer,
    labels: Pointer,
) -> None:
    """The best path."""
    area, grid = size * width, history
    _open(emissions, initial, size, width, grid)
    top = peak(grid, area)
    for frame in range(1, length):
        if top == -inf:
            return
        before, grid = grid, history + frame * area
        for row in range(size):
            for block in range(0, width, LANES):
                at = row * width + block
                if frame == 1:
                    arriving = load(first + at) + before[row]
                else:
                    table = tables + (row * area + block)
                    arriving = best_arrivals(before + row, width, table, width, size)
                emitted = load_some(emissions + (frame * size + block), size - block)
                store(grid + at, arriving + (emitted - top))
        top = peak(grid, area)
    if top == -inf:
        return
    pair = 0
    while grid[pair % size * width + pair // size] < top:
        pair += 1
    previous, label = pair % size, pair // size
    for frame in range(length - 1, -1, -1):
        labels[frame] = label
        column = history + (max(frame - 1, 0) * area + previous)
        table = tables + (previous * area + label)
        previous, label = best_source(column, width, table, width, size)[0], previous


@compiled
def forward(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    first: Pointer,
    tables: Table,
    column: Pointer,
    spare: Pointer,
    history: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill `history` with α, up to a constant for each frame."""
    size, width = tables.size, tables.width
    area, shifts, grid = size * width, 0.0, history
    _open(emissions, initial, size, width, grid)
    fill(column, width, -inf)
    for frame in range(1, length):
        before, grid = grid, history + frame * area
        top = peak(before, area)
        top = top if top > -inf else 0.0
        shifts += top
        for row in range(size):
            arriving, offset = first + row * width, before[row] - top
            if frame > 1:
                copy(before + row, width, column, 1, size, -top)
                arriving, offset = spare, push(nth(tables, row), column, spare)
            for block in range(0, width, LANES):
                emitted = load_some(emissions + (frame * size + block), size - block)
                store(grid + (row * width + block), load(arriving + block) + offset + emitted)
    log_partition[0] = shifts + log_sum(grid, area, spare)


@compiled
def backward(
    marginals: Pointer,
    length: int,
    tables: Table,
    history: Pointer,
    column: Pointer,
    pulled: Pointer,
    mass: Pointer,
    earlier: Pointer,
    first_counts: Pointer,
) -> None:
    """Mass passes from each pair (j, k) to the pairs (i, j) of the frame before."""
    size, width = tables.size, tables.width
    area = size * width
    fill(column, width, -inf)
    if exponentiate(history + (length - 1) * area, area, mass)[0] == -inf:
        return
    for frame in range(length - 1, -1, -1):
        normalise(mass, area)
        for block in range(0, width, LANES):
            summed = full(mass, 0.0)
            for row in range(size):
                summed += load(mass + (row * width + block))
            store_some(marginals + (frame * size + block), summed, size - block)
        fill(earlier, area, 0.0)
        if frame == 1:
            copy(mass, 1, first_counts, 1, area, 0.0)
            for row in range(size):
                for block in range(0, width, LANES):
                    earlier[row] += total(load(mass + (row * width + block)))
        elif frame:
            for row in range(size):
                copy(history + ((frame - 1) * area + row), width, column, 1, size, 0.0)
                pull(nth(tables, row), column, mass + row * width, pulled)
                copy(pulled, 1, earlier + row, width, size, 0.0)
        mass, earlier = earlier, mass
    for row in range(size):
        tally(nth(tables, row))
