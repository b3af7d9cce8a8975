"""Sums over the paths of a chain. Transitions are (1 or batch, 1 or frames - 1, from, to).

The kernels serve the second-order chain too. A frame's scores are a grid with `depth` rows: one, or
one for each previous label. Column j of a grid then moves through a table of its own to give row j
of the next. Each step has `depth` tables, and the last of the `steps` serves all later frames.
"""

from math import inf

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import rows, sums
from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import (
    LANES,
    Scratch,
    Tables,
    large_empty,
    padded,
    width_of,
)
from chordnet.structure.kernels.cpu.vectors import Pointer, load, store, store_some
from chordnet.structure.kernels.cpu.viterbi import viterbi as viterbi


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor, depth: int = 1
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and α for `backward`."""
    batch, frames, size = emissions.shape
    tables, sizes, spare = _prepare(emissions, transitions, depth, False)
    history = large_empty(emissions, batch, frames, depth, width_of(size))
    total = emissions.new_empty(batch, dtype=torch.float64)
    launch(_forward, emissions, lengths, tables, *sizes, spare, history, padded(initial), total)
    return total, [history]


def backward(
    saved: list[Tensor], count: bool, emissions: Tensor, lengths: Tensor, _: Tensor, moves: Tensor
) -> list[Tensor]:
    """The marginals and the expected moves."""
    tables, sizes, spare = _prepare(emissions, moves, saved[0].shape[2], count)
    marginals = emissions.new_zeros(emissions.shape)
    launch(_backward, marginals, lengths, tables, *sizes, spare, saved[0])
    return [marginals, tables.counts]


def _prepare(
    emissions: Tensor, transitions: Tensor, depth: int, count: bool
) -> tuple[Tables, tuple[int, int], Scratch]:
    steps = transitions.shape[1] // depth
    tables = Tables(transitions, len(emissions), count, weighted=steps == 1 or depth > 1)
    return tables, (steps, depth), Scratch(2 * (depth + 1) * tables.width, emissions.dtype)


def _forward(
    emissions: Pointer,
    length: int,
    tables: Pointer,
    steps: int,
    depth: int,
    spare: Pointer,
    history: Pointer,
    initial: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill `history` with α, up to a constant for each frame."""
    size, width = tables[0].size, tables[0].width
    area, shifts, grid = depth * width, 0.0, history
    column, arriving, emitted = spare, spare + width, spare + 2 * width
    rows.fill(column, width, -inf)
    for frame in range(length):
        before, grid = grid, history + frame * area
        top = rows.peak(before, area) if frame and depth > 1 else -inf
        shifts += rows.centre(emissions + frame * size, size, emitted)
        for row in range(depth):
            entering, offset = initial + row * width, 0.0
            if frame:
                table = tables[(min(frame, steps) - 1) * depth + row]
                if depth > 1:
                    rows.copy(before + row, width, column, 1, size, 0.0)
                entering, own = (
                    arriving,
                    sums.push(table, column if depth > 1 else before, arriving),
                )
                top = max(top, own)
                offset = own - top if own < top else 0.0
            for block in range(0, width, LANES):
                scores = load(entering + block) + offset + load(emitted + block)
                store(grid + (row * width + block), scores)
        shifts += top if frame else 0.0
    log_partition[0] = shifts + rows.log_sum(grid, area, spare)


def _backward(
    marginals: Pointer,
    length: int,
    tables: Pointer,
    steps: int,
    depth: int,
    spare: Pointer,
    history: Pointer,
) -> None:
    """Hand the posterior mass back from the last frame to the first."""
    size, width = tables[0].size, tables[0].width
    area, column, pulled, mass = depth * width, spare, spare + width, spare + 2 * width
    earlier = mass + area
    rows.fill(column, width, -inf)
    rows.fill(earlier, area, 0.0)
    if rows.exponentiate(history + (length - 1) * area, area, mass)[0] == -inf:
        return
    for frame in range(length - 1, -1, -1):
        rows.normalise(mass, area)
        for block in range(0, width, LANES):
            summed = load(mass + block)
            for row in range(1, depth):
                summed += load(mass + (row * width + block))
            store_some(marginals + (frame * size + block), summed, size - block)
        for row in range(depth if frame else 0):
            table = tables[(min(frame, steps) - 1) * depth + row]
            before = history + (frame - 1) * area
            if depth == 1:
                sums.pull(table, before, mass, earlier)
            else:
                rows.copy(before + row, width, column, 1, size, 0.0)
                sums.pull(table, column, mass + row * width, pulled)
                rows.copy(pulled, 1, earlier + row, width, size, 0.0)
        mass, earlier = earlier, mass
    for index in range(steps * depth):
        sums.tally(tables[index])
