"""The second-order chain, on the grids of `chain`: [previous label, label].

Tables are first (·, from, to) and transitions (·, before, from, to). The first frame has no
previous label, and keeps its scores in row 0.
"""

from math import inf

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import chain, rows
from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import LANES, Scratch, padded, width_of
from chordnet.structure.kernels.cpu.vectors import Pointer, load, load_some, store


def viterbi(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> list[Tensor]:
    """The best path."""
    batch, frames, size = emissions.shape
    initial, tables = (padded(each.double()) for each in _as_chain(*scores))
    history = Scratch(frames * initial[0].numel(), torch.float64)
    labels = lengths.new_full((batch, frames), -1)
    sizes = (size, width_of(size))
    launch(_viterbi, emissions.double(), lengths, initial, tables, *sizes, history, labels)
    return [labels]


def forward(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and α for `backward`."""
    return chain.forward(emissions, lengths, *_as_chain(*scores), depth=emissions.shape[2])


def backward(saved: list[Tensor], count: bool, *arguments: Tensor) -> list[Tensor]:
    """The marginals, and the expected first moves and triples."""
    emissions, lengths, *scores = arguments
    marginals, counts = chain.backward(saved, count, emissions, lengths, *_as_chain(*scores))
    first, later = counts.tensor_split(2, 1)
    return [marginals, first.sum(2), later.transpose(1, 2)]


def _as_chain(initial: Tensor, first: Tensor, transitions: Tensor) -> tuple[Tensor, Tensor]:
    """The first grid, and the tables of two steps as (·, step and from, before, to)."""
    grid = torch.constant_pad_nd(initial[:, None], (0, 0, 0, initial.shape[1] - 1), -inf)
    return grid, torch.cat(
        torch.broadcast_tensors(first[:, :, None], transitions.transpose(1, 2)), 1
    )


def _viterbi(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    tables: Pointer,
    size: int,
    width: int,
    history: Pointer,
    labels: Pointer,
) -> None:
    area, top, grid = size * width, 0.0, history
    for frame in range(length):
        before, grid = grid, history + frame * area
        for row in range(size):
            table = tables + (row + size * (frame > 1)) * area
            for block in range(0, width, LANES):
                arriving = load(initial + (row * width + block))
                if frame:
                    arriving = rows.best_arrivals(before + row, width, table + block, width, size)
                emitted = load_some(emissions + (frame * size + block), size - block)
                store(grid + (row * width + block), arriving + (emitted - top))
        top = rows.peak(grid, area)
        if top == -inf:
            return
    pair = 0
    while grid[pair % size * width + pair // size] < top:
        pair += 1
    previous, label = pair % size, pair // size
    for frame in range(length - 1, -1, -1):
        labels[frame] = label
        column = history + (max(frame - 1, 0) * area + previous)
        table = tables + ((size + previous) * area + label)
        previous, label = rows.best_source(column, width, table, width, size)[0], previous
