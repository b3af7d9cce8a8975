"""Viterbi for the first-order chain.

The path is the one that float64 arithmetic finds. For float32 scores `screen` gets there at twice
the rate: it decodes every frame whose label wins by far more than rounding could explain, and
leaves the few close calls to `settle`. A sticky table has a kernel of its own, in O(frames · labels).

Labels arrive as UNDECIDED, and stay so past the end and where there is no path.
"""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import compiled
from chordnet.structure.kernels.cpu.jit.maxima import best_arrivals, best_source, first_reaching
from chordnet.structure.kernels.cpu.jit.rows import peak
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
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
from chordnet.structure.kernels.cpu.layout import LANES, UNDECIDED

# As a share of the largest score, a frame moves two paths apart by at most 2⁻²¹ in rounding. So
# this covers rivals that stay apart for 256 frames at worst, and for millions if errors are random.
_CLOSE = 2.0**-13


@compiled
def screen(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    panels: Pointer,
    transposed: Pointer,
    size: int,
    width: int,
    history: Pointer,
    peaks: Pointer,
    rivals: Pointer,
    labels: Pointer,
) -> None:
    """Decode the frames at which every nearly best path has the same label."""
    reach = full(history, 1e-30)
    top = largest(full(history, 0.0))
    for frame in range(length):
        row, emitted = history + frame * width, emissions + frame * size
        best = full(history, -inf)
        for block in range(0, width, LANES):
            if frame:
                arriving = best_arrivals(row + -width, 1, panels + block * size, LANES, size)
            else:
                arriving = load(initial + block)
            scores = arriving + (load_some(emitted + block, size - block) - top)
            store(row + block, scores)
            best = maximum(best, scores)
            reach = where(scores > -inf, maximum(reach, maximum(abs(scores), abs(arriving))), reach)
        top = peaks[frame] = largest(best)
        if not abs(top) < 1e30:
            return
    margin = largest(reach * _CLOSE)

    count = 0
    for label in range(size):
        if history[(length - 1) * width + label] >= top - margin:
            rivals[count] = label
            count += 1
    label = rivals[0]
    for frame in range(length - 1, 0, -1):
        before, row = history + (frame - 1) * width, history + frame * width
        emitted, shift = emissions + frame * size, peaks[frame - 1]
        if count == 1:
            labels[frame] = rivals[0] = label
            column, goal = (
                transposed + label * width,
                row[label] - (emitted[label] - shift) - margin,
            )
            found = source = 0
            for block in range(0, width, LANES):
                hits = bits(load(before + block) + load(column + block) >= goal)
                found += count_bits(hits)
                source += (block + lowest_bit(hits)) * (hits != 0)
            if found == 1:
                label = source
                continue
        found = 0
        for block in range(0, width, LANES):
            hits = 0
            for index in range(count):
                label = rivals[index]
                goal = row[label] - (emitted[label] - shift) - margin
                hits |= bits(
                    load(before + block) + load(transposed + (label * width + block)) >= goal
                )
            while hits:
                rivals[width + found] = block + lowest_bit(hits)
                found += 1
                hits &= hits - 1
        for index in range(found):
            rivals[index] = rivals[width + index]
        count, label = found, rivals[0]
    if count == 1:
        labels[0] = label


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
    """Decode each run of undecided frames in float64, between the labels on either side of it."""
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
                    arriving = best_arrivals(row + -width, 1, table + block, width, size)
                else:
                    opening = table + labels[start - 1] * width if start else initial
                    arriving = full(history, load(opening + block))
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
                column = tables + (frame * table_stride + labels[frame + 1])
                labels[frame] = best_source(row, 1, column, width, size)[0]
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
                arriving = full(scores, load(initial + block))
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
