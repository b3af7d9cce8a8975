"""Viterbi for the first-order chain, in float64.

Labels arrive as UNDECIDED, and stay so past the end and where there is no path.
"""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import compiled
from chordnet.structure.kernels.cpu.jit.maxima import best_arrivals, best_source, first_reaching
from chordnet.structure.kernels.cpu.jit.rows import peak
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
    bits,
    full,
    largest,
    load,
    load_some,
    maximum,
    store,
)
from chordnet.structure.kernels.cpu.layout import LANES, UNDECIDED


@compiled
def settle(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    tables: Pointer,
    table_stride: int,
    size: int,
    width: int,
    history: Pointer,
    labels: Pointer,
) -> None:
    """Decode each run of undecided frames in float64, between the labels on either side of it.

    The tables are panels, `table_stride` apart if there is one for each frame.
    """
    start = 0
    while start < length:
        if labels[start] != UNDECIDED:
            start += 1
            continue
        stop, top, row = start, 0.0, history
        while stop < length and labels[stop] == UNDECIDED:
            row, table = history + (stop - start) * width, tables + (stop - 1) * table_stride
            for block in range(0, width, LANES):
                if stop > start:
                    arriving = best_arrivals(row + -width, 1, table + block * size, LANES, size)
                elif start:
                    arriving = full(
                        history, load(table + (block * size + labels[start - 1] * LANES))
                    )
                else:
                    arriving = full(history, load_some(initial + block, size - block))
                emitted = full(history, load_some(emissions + (stop * size + block), size - block))
                store(row + block, arriving + (emitted - top))
            top = peak(row, width)
            if top == -inf:
                return
            stop += 1
        for frame in range(stop - 1, start - 1, -1):
            row = history + (frame - start) * width
            if frame == length - 1:
                labels[frame] = first_reaching(row, width, 0.0, top)
            else:
                lane = labels[frame + 1] % LANES
                column = tables + (frame * table_stride + (labels[frame + 1] - lane) * size + lane)
                labels[frame] = best_source(row, 1, column, LANES, size)[0]
        start = stop


@compiled
def sticky(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    table: Pointer,
    size: int,
    width: int,
    scores: Pointer,
    leaders: Pointer,
    stays: Pointer,
    labels: Pointer,
) -> None:
    """A label either stays or follows the leader, so a bit for each is all the history needed."""
    stay, move, blocks = table[0], table[size - 1], width // LANES
    top = 0.0
    for frame in range(length):
        moved = top + move
        leader = leaders[frame] = first_reaching(scores, width, move, moved) if frame else 0
        best = full(scores, -inf)
        for index in range(blocks):
            block = index * LANES
            if frame:
                stayed = load(scores + block) + stay
                arriving = maximum(stayed, moved)
                below_leader = (1 << min(max(leader - block, 0), LANES)) - 1
                ties = bits(stayed == moved) & below_leader
                stays[frame * blocks + index] = bits(stayed > moved) | ties
            else:
                arriving = full(scores, load_some(initial + block, size - block))
            emitted = full(scores, load_some(emissions + (frame * size + block), size - block))
            arriving += emitted - top
            store(scores + block, arriving)
            best = maximum(best, arriving)
        top = largest(best)
        if top == -inf:
            return
    label = labels[length - 1] = first_reaching(scores, width, 0.0, top)
    for frame in range(length - 1, 0, -1):
        if not stays[frame * blocks + label // LANES] >> (label % LANES) & 1:
            label = leaders[frame]
        labels[frame - 1] = label
