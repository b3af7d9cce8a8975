"""The factored chain. Tables are outer (1, K, K), inner (1, K, C, C) and stay (1, K, C).

A frame's scores are a grid of `slow` outer states by `fast` inner ones. A step moves along each row
of the grid through that row's inner table, which leaves the scores halfway, then along each column
through the outer table, and sets the result against staying. The kernels work in float64 whatever
the input, so that each is compiled once.
"""

from math import inf

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import rows, sums
from chordnet.structure.kernels.cpu.elementary import exp, log
from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import LANES, Scratch, Tables, padded
from chordnet.structure.kernels.cpu.vectors import (
    Pointer,
    helper,
    load,
    load_some,
    maximum,
    multiply_add,
    store,
)


def viterbi(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> list[Tensor]:
    """The best path."""
    initial, outer, inner, stay = _grids(*scores)
    history = Scratch((emissions.shape[1] + 1) * stay.numel(), torch.float64)
    labels = lengths.new_full(emissions.shape[:2], -1)
    tables, sizes = (outer, padded(inner), stay), (*inner.shape[1:3], stay.shape[2])
    launch(_viterbi, emissions.double(), lengths, initial, *tables, *sizes, history, labels)
    return [labels]


def forward(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and α for `backward`."""
    initial, outer, inner, stay = _grids(*scores)
    across, along = (Tables(each, len(emissions), False) for each in (outer, inner))
    history, total = (
        stay.new_empty(*emissions.shape[:2], stay.numel()),
        stay.new_empty(len(lengths)),
    )
    room = (Scratch(3 * across.width * along.width, torch.float64), history)
    launch(_forward, emissions.double(), lengths, initial, across, along, stay, *room, total)
    return total, [history]


def backward(
    saved: list[Tensor], count: bool, emissions: Tensor, lengths: Tensor, *scores: Tensor
) -> list[Tensor]:
    """The marginals, and the expected uses of the three tables."""
    _, outer, inner, stay = _grids(*scores)
    across, along = (Tables(each, len(emissions), count) for each in (outer, inner))
    marginals, stays = stay.new_zeros(emissions.shape), stay.new_zeros(len(lengths), *stay[0].shape)
    spare = Scratch(6 * across.width * along.width, torch.float64)
    launch(_backward, marginals, lengths, across, along, stay, saved[0], spare, stays)
    counts = (across.counts.flatten(1, 2), along.counts, stays[..., : inner.shape[3]])
    return [marginals.to(emissions.dtype), *counts]


def _grids(initial: Tensor, outer: Tensor, inner: Tensor, stay: Tensor) -> list[Tensor]:
    initial = padded(initial.reshape(-1, *stay.shape[1:]))
    return [each.double() for each in (initial, outer[:, None], inner, padded(stay))]


def _viterbi(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    outer: Pointer,
    inner: Pointer,
    stay: Pointer,
    slow: int,
    fast: int,
    width: int,
    history: Pointer,
    labels: Pointer,
) -> None:
    """The best path, with ties broken as in the dense chain. `outer` is not padded."""
    area, top, grid = slow * width, 0.0, history
    halfway = history + length * area
    for frame in range(length):
        before, grid = grid, history + frame * area
        for row in range(slow if frame else 0):
            scores, table = before + row * width, inner + row * fast * width
            for block in range(0, width, LANES):
                arriving = rows.best_arrivals(scores, 1, table + block, width, fast)
                store(halfway + (row * width + block), arriving)
        for row in range(slow):
            for block in range(0, width, LANES):
                at = row * width + block
                arriving = load(initial + at)
                if frame:
                    moved = rows.best_arrivals(outer + row, slow, halfway + block, width, slow)
                    arriving = maximum(load(before + at) + load(stay + at), moved)
                emitted = load_some(emissions + ((frame * slow + row) * fast + block), fast - block)
                store(grid + at, arriving + (emitted - top))
        top = rows.peak(grid, area)
        if top == -inf:
            return
    at = rows.first_reaching(grid, area, 0.0, top)
    for frame in range(length - 1, -1, -1):
        row, column = at // width, at % width
        labels[frame] = row * fast + column
        before = history + max(frame - 1, 0) * area
        best = before[at] + stay[at]
        for source in range(slow):
            table = inner + (source * fast * width + column)
            found, score = rows.best_source(before + source * width, 1, table, width, fast)
            found, score = source * width + found, score + outer[source * slow + row]
            if score > best or (score == best and found < at):
                at, best = found, score


@helper
def _move(
    outer: Pointer, inner: Pointer, grid: Pointer, halfway: Pointer, moved: Pointer, spare: Pointer
) -> None:
    """The log-sums of the moves out of `grid`. `halfway` is written column by column."""
    for row in range(outer[0].size):
        top = sums.push(inner[row], grid + row * inner[0].width, spare)
        rows.copy(spare, 1, halfway + row, outer[0].width, inner[0].size, top)
    for column in range(inner[0].size):
        top = sums.push(outer[0], halfway + column * outer[0].width, spare)
        rows.copy(spare, 1, moved + column, inner[0].width, outer[0].size, top)


def _forward(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    outer: Pointer,
    inner: Pointer,
    stay: Pointer,
    spare: Pointer,
    history: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill `history` with α, less each frame's peak."""
    slow, fast, width = outer[0].size, inner[0].size, inner[0].width
    area, shifts, grid = slow * width, 0.0, history
    room = outer[0].width * width
    halfway, moved = spare + room, spare + 2 * room
    rows.fill(halfway, 2 * room, -inf)
    for frame in range(length):
        before, grid = grid, history + frame * area
        if frame:
            _move(outer, inner, before, halfway, moved, spare)
        for row in range(slow):
            for block in range(0, width, LANES):
                at = row * width + block
                arriving = load(initial + at)
                if frame:
                    stayed, came = load(before + at) + load(stay + at), load(moved + at)
                    best = maximum(stayed, came)
                    arriving = log(exp(stayed - best) + exp(came - best)) + best
                emitted = load_some(emissions + ((frame * slow + row) * fast + block), fast - block)
                store(grid + at, arriving + emitted)
        top = rows.peak(grid, area)
        if top > -inf:
            rows.copy(grid, 1, grid, 1, area, -top)
        shifts += top
    log_partition[0] = shifts + rows.log_sum(grid, area, moved)


def _backward(
    marginals: Pointer,
    length: int,
    outer: Pointer,
    inner: Pointer,
    stay: Pointer,
    history: Pointer,
    spare: Pointer,
    stay_counts: Pointer,
) -> None:
    """Mass passes back through the three sums of each step."""
    slow, fast, width = outer[0].size, inner[0].size, inner[0].width
    area = slow * width
    room = outer[0].width * width
    halfway, moved = spare + room, spare + 2 * room
    rows.fill(halfway, 2 * room, -inf)
    pulled, mass, moving = spare + 3 * room, spare + 4 * room, spare + 5 * room
    if rows.exponentiate(history + (length - 1) * area, area, mass)[0] == -inf:
        return
    for frame in range(length - 1, -1, -1):
        rows.normalise(mass, area)
        for row in range(slow):
            rows.copy(mass + row * width, 1, marginals + (frame * slow + row) * fast, 1, fast, 0.0)
        if frame == 0:
            break
        before = history + (frame - 1) * area
        _move(outer, inner, before, halfway, moved, spare)
        for at in range(0, area, LANES):
            stayed, came = load(before + at) + load(stay + at), load(moved + at)
            best = maximum(stayed, came)
            stayed, came = exp(stayed - best), exp(came - best)
            share = load(mass + at) / maximum(stayed + came, 1.0)
            store(moving + at, came * share)
            store(mass + at, stayed * share)
            store(stay_counts + at, multiply_add(stayed, share, load(stay_counts + at)))
        rows.fill(spare, outer[0].width, 0.0)
        for column in range(fast):
            rows.copy(moving + column, width, spare, 1, slow, 0.0)
            sums.pull(outer[0], halfway + column * outer[0].width, spare, pulled)
            rows.copy(pulled, 1, moving + column, width, slow, 0.0)
        for row in range(slow):
            sums.pull(inner[row], before + row * width, moving + row * width, pulled)
            for block in range(0, width, LANES):
                at = row * width + block
                store(mass + at, load(mass + at) + load(pulled + block))
    sums.tally(outer[0])
    for row in range(slow):
        sums.tally(inner[row])
