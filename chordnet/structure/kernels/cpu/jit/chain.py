"""Forward and backward for the first-order chain."""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import compiled
from chordnet.structure.kernels.cpu.jit.rows import (
    centre,
    exponentiate,
    log_sum,
    normalise,
    publish,
)
from chordnet.structure.kernels.cpu.jit.sums import nth, pull, push, tally
from chordnet.structure.kernels.cpu.jit.vectors import Pointer, load, store
from chordnet.structure.kernels.cpu.layout import LANES, Table


@compiled
def forward(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    table: Table,
    arriving: Pointer,
    history: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill `history` with α, up to a constant for each frame."""
    size, width = table.size, table.width
    shifts, row = 0.0, history
    for frame in range(length):
        if frame:
            shifts += push(nth(table, 0 if table.weighted else frame - 1), row, arriving)
        row, entering = history + frame * width, arriving if frame else initial
        shifts += centre(emissions + frame * size, size, row)
        for block in range(0, width, LANES):
            store(row + block, load(row + block) + load(entering + block))
    log_partition[0] = shifts + log_sum(row, width, arriving)


@compiled
def backward(
    marginals: Pointer,
    length: int,
    table: Table,
    history: Pointer,
    spare: Pointer,
) -> None:
    """Hand the posterior mass back from the last frame to the first."""
    size, width = table.size, table.width
    mass, earlier = spare, spare + width
    if exponentiate(history + (length - 1) * width, width, mass)[0] == -inf:
        return
    for frame in range(length - 1, -1, -1):
        normalise(mass, width)
        publish(mass, size, marginals + frame * size)
        if frame:
            step = nth(table, 0 if table.weighted else frame - 1)
            pull(step, history + (frame - 1) * width, mass, earlier)
            mass, earlier = earlier, mass
    tally(table)
