"""The factored chain. A frame's scores are a grid of `slow` outer states by `fast` inner ones.

A step moves along each row of the grid through that row's inner table, which leaves the scores
halfway, then along each column through the outer table, and sets the result against staying.
"""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import compiled
from chordnet.structure.kernels.cpu.jit.elementary import exp, log
from chordnet.structure.kernels.cpu.jit.maxima import best_arrivals, best_source, first_reaching
from chordnet.structure.kernels.cpu.jit.rows import (
    copy,
    exponentiate,
    fill,
    log_sum,
    normalise,
    peak,
    publish,
)
from chordnet.structure.kernels.cpu.jit.sums import nth, pull, push, tally
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
    load,
    load_some,
    maximum,
    multiply_add,
    store,
)
from chordnet.structure.kernels.cpu.layout import LANES, Table


@compiled
def viterbi(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    outer: Pointer,
    inner: Pointer,
    stay: Pointer,
    slow: int,
    fast: int,
    width: int,
    halfway: Pointer,
    history: Pointer,
    labels: Pointer,
) -> None:
    """The best path, with ties broken as in the dense chain. `outer` is not padded."""
    area, top, grid = slow * width, 0.0, history
    for frame in range(length):
        before, grid = grid, history + frame * area
        for row in range(slow if frame else 0):
            scores, table = before + row * width, inner + row * fast * width
            for block in range(0, width, LANES):
                arriving = best_arrivals(scores, 1, table + block, width, fast)
                store(halfway + (row * width + block), arriving)
        for row in range(slow):
            for block in range(0, width, LANES):
                at = row * width + block
                arriving = load(initial + at)
                if frame:
                    moved = best_arrivals(outer + row, slow, halfway + block, width, slow)
                    arriving = maximum(load(before + at) + load(stay + at), moved)
                emitted = load_some(emissions + ((frame * slow + row) * fast + block), fast - block)
                store(grid + at, arriving + (emitted - top))
        top = peak(grid, area)
        if top == -inf:
            return
    at = first_reaching(grid, area, 0.0, top)
    for frame in range(length - 1, -1, -1):
        row, column = at // width, at % width
        labels[frame] = row * fast + column
        before = history + max(frame - 1, 0) * area
        best = before[at] + stay[at]
        for source in range(slow):
            table = inner + (source * fast * width + column)
            found, score = best_source(before + source * width, 1, table, width, fast)
            found, score = source * width + found, score + outer[source * slow + row]
            if score > best or (score == best and found < at):
                at, best = found, score


@compiled
def _move(
    outer: Table, inner: Table, grid: Pointer, halfway: Pointer, moved: Pointer, spare: Pointer
) -> None:
    """The log-sums of the moves out of `grid`. `halfway` is written column by column."""
    for row in range(outer.size):
        top = push(nth(inner, row), grid + row * inner.width, spare)
        copy(spare, 1, halfway + row, outer.width, inner.size, top)
    for column in range(inner.size):
        top = push(outer, halfway + column * outer.width, spare)
        copy(spare, 1, moved + column, inner.width, outer.size, top)


@compiled
def forward(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    outer: Table,
    inner: Table,
    stay: Pointer,
    halfway: Pointer,
    moved: Pointer,
    spare: Pointer,
    history: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill `history` with α, less each frame's peak."""
    slow, fast, width = outer.size, inner.size, inner.width
    area, shifts, grid = slow * width, 0.0, history
    fill(halfway, fast * outer.width, -inf)
    fill(moved, area, -inf)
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
        top = peak(grid, area)
        if top > -inf:
            copy(grid, 1, grid, 1, area, -top)
        shifts += top
    log_partition[0] = shifts + log_sum(grid, area, moved)


@compiled
def backward(
    marginals: Pointer,
    length: int,
    outer: Table,
    inner: Table,
    stay: Pointer,
    history: Pointer,
    halfway: Pointer,
    moved: Pointer,
    spare: Pointer,
    pulled: Pointer,
    mass: Pointer,
    moving: Pointer,
    stay_counts: Pointer,
) -> None:
    """Mass passes back through the three sums of each step."""
    slow, fast, width = outer.size, inner.size, inner.width
    area = slow * width
    fill(halfway, fast * outer.width, -inf)
    fill(moved, area, -inf)
    if exponentiate(history + (length - 1) * area, area, mass)[0] == -inf:
        return
    for frame in range(length - 1, -1, -1):
        normalise(mass, area)
        for row in range(slow):
            publish(mass + row * width, fast, marginals + (frame * slow + row) * fast)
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
        fill(spare, outer.width, 0.0)
        for column in range(fast):
            copy(moving + column, width, spare, 1, slow, 0.0)
            pull(outer, halfway + column * outer.width, spare, pulled)
            copy(pulled, 1, moving + column, width, slow, 0.0)
        for row in range(slow):
            pull(nth(inner, row), before + row * width, moving + row * width, pulled)
            for block in range(0, width, LANES):
                at = row * width + block
                store(mass + at, load(mass + at) + load(pulled + block))
    tally(outer)
    for row in range(slow):
        tally(nth(inner, row))
