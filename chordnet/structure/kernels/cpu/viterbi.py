"""Viterbi for the first-order chain at the speed of float32, with the result of float64.

A pass in float32 decides every frame whose label wins by far more than rounding could explain.
The few close calls are left to a pass in float64. Sticky tables have a kernel of their own.

With few labels, each frame would wait on the one before. So the pass in float32 has two sides that
take turns: side 0 starts at the first frame, and side 1 at the last, with the table transposed.
They meet in the middle, and are traced back from there.
"""

from math import inf

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import rows
from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import LANES, Scratch, is_sticky, width_of
from chordnet.structure.kernels.cpu.vectors import (
    Pointer,
    Vector,
    bits,
    full,
    helper,
    inlined,
    largest,
    load,
    load_some,
    lowest_bit,
    maximum,
    store,
    where,
)

# As a share of the largest score, a frame moves two paths apart by at most 2⁻²¹ in rounding. So
# this covers rivals that stay apart for 256 frames at worst, and for millions if errors are random.
_CLOSE = 2.0**-13
_LIMIT = 1e30  # Scores beyond this may have overflowed.
_RECENTRE = 4  # frames
_CACHED = 64  # labels whose tables for both sides fit a first-level cache of 32 kB
_PAIR = 2 * LANES  # Two vectors of targets share the loading of each source.
_UNDECIDED = -2  # A frame keeps this label past the end, and where there is no path.


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> list[Tensor]:
    """The best path, by the quickest kernel that suits each item's table."""
    batch, frames, size = emissions.shape
    width, shared = -(-size // _PAIR) * _PAIR, transitions.shape[1] == 1
    labels = lengths.new_full((batch, frames), _UNDECIDED)
    flags = is_sticky(transitions)[:, 0].tolist() if shared else [False]
    sticky = [item for item in range(batch) if flags[item % len(flags)]]
    dense = [item for item in range(batch) if not flags[item % len(flags)]]
    given, exact = (emissions, lengths, initial, labels), Scratch(frames * width, torch.float64)
    if sticky:
        room = Scratch(width, torch.float64), Scratch(frames * (width // LANES + 1), torch.int32)
        launch(_sticky, *given, transitions, size, width_of(size), *room, items=sticky)
    if dense and shared and emissions.dtype == torch.float32:
        spare = Scratch(2 * size * width + (frames + 2) * (width + 1), torch.float32)
        room = spare, Scratch(4 * width + 2, torch.int64)
        launch(_screen, *given, transitions, size, width, exact, *room, items=dense)
    elif dense:
        tables = torch.constant_pad_nd(transitions, (0, width - size), -inf)
        stride = 0 if shared else size * width
        launch(_settle, *given, tables, size, width, exact, stride, items=dense)
    return [labels.clamp_(min=-1)]


def _screen(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    labels: Pointer,
    table: Pointer,
    size: int,
    width: int,
    exact: Pointer,
    tables: Pointer,
    rivals: Pointer,
) -> None:
    """The best path. `initial` and `table` are not padded."""
    area, middle = size * width, length // 2 if size <= _CACHED else length - 1
    rows.fill(tables, 2 * area, -inf)
    for source in range(size):
        for target in range(size):
            move = table[source * size + target]
            tables[source * width + target] = tables[area + target * width + source] = move
    if width == _PAIR:  # As a constant, it gives a copy of the loops with far fewer instructions.
        _sweep(emissions, length, initial, labels, tables, size, _PAIR, middle, rivals)
    else:
        _sweep(emissions, length, initial, labels, tables, size, width, middle, rivals)
    _settle(emissions, length, initial, labels, tables, size, width, exact, 0)


@inlined
def _sweep(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    labels: Pointer,
    tables: Pointer,
    size: int,
    width: int,
    middle: int,
    rivals: Pointer,
) -> None:
    """Each step of each side leaves a row of δ in `history`, and what it subtracted in `shifts`."""
    history = tables + 2 * size * width
    shifts = history + (length + 1) * width
    reach, later = full(history, 1e-30), length - 1 - middle
    for step in range(middle + 1):
        for side in range(1 + (step <= later)):
            at = side * (middle + 1) + step
            row = history + at * width
            emitted = emissions + (length - 1 - step if side else step) * size
            before, shifts[at] = row + -width, 0.0
            if step % _RECENTRE == 1:
                top = shifts[at] = rows.peak(before, width)
                if not abs(top) < _LIMIT:
                    return
            shift = full(history, shifts[at])
            for index in range(0, width, _PAIR):
                # A large table is swept up and down, to begin with the part that is still cached.
                block = width - _PAIR - index if step & 1 else index
                low = high = full(history, 0.0)
                if step:
                    low, high = _arrivals(
                        before, tables + (side * size * width + block), size, width
                    )
                elif not side:
                    low = load_some(initial + block, size - block)
                    high = load_some(initial + (block + LANES), size - block - LANES)
                reach = _emit(low, emitted, shift, block, size, row, reach)
                reach = _emit(high, emitted, shift, block + LANES, size, row, reach)

    # All the nearly best paths are traced back, and label the frames at which they agree.
    met, other = history + middle * width, history + length * width
    joint, emitted = shifts + (length + 1), emissions + middle * size
    for block in range(0, width, LANES):  # Both sides have counted this frame's emission.
        own = load_some(emitted + block, size - block) - shifts[length]
        store(joint + block, maximum(load(other + block) - own + load(met + block), -inf))
    top, count, margin = rows.peak(joint, width), 0, largest(reach) * _CLOSE
    if top == -inf or not largest(reach) < _LIMIT:
        return
    for label in range(size):
        if joint[label] >= top - margin:
            count += 1
            rivals[count] = rivals[2 * width + 1 + count] = label
    rivals[0] = rivals[2 * width + 1] = count
    for step in range(middle, -1, -1):
        for side in range(1 + (step <= later)):
            state, frame = rivals + side * (2 * width + 1), length - 1 - step if side else step
            if state[0] == 1:
                labels[frame] = state[1]
            if step:
                at, columns = side * (middle + 1) + step, tables + (1 - side) * size * width
                row, emitted = history + at * width, emissions + frame * size
                _step_back(row, emitted, shifts[at], columns, width, full(row, margin), state)


@inlined
def _arrivals(scores: Pointer, moves: Pointer, size: int, width: int) -> tuple[Vector, Vector]:
    """maxᵢ scores(i) + moves(i, j), for a pair of vectors of targets."""
    last = moves + (size - 1) * width
    a = c = load(last) + scores[size - 1]
    b = d = load(last + LANES) + scores[size - 1]
    for pair in range(size >> 1):
        even, odd, own = moves + 2 * pair * width, moves + (2 * pair + 1) * width, scores + 2 * pair
        a, b = maximum(a, load(even) + own[0]), maximum(b, load(even + LANES) + own[0])
        c, d = maximum(c, load(odd) + own[1]), maximum(d, load(odd + LANES) + own[1])
    return maximum(a, c), maximum(b, d)


@inlined
def _emit(
    arriving: Vector,
    emitted: Pointer,
    shift: Vector,
    block: int,
    size: int,
    row: Pointer,
    reach: Vector,
) -> Vector:
    """Store a vector of δ, and return `reach` grown to the size of the finite scores in it."""
    scores = arriving + (load_some(emitted + block, size - block) - shift)
    store(row + block, scores)
    return where(scores > -inf, maximum(reach, maximum(abs(scores), abs(arriving))), reach)


@inlined
def _step_back(
    row: Pointer,
    emitted: Pointer,
    shift: float,
    columns: Pointer,
    width: int,
    margin: Vector,
    rivals: Pointer,
) -> None:
    """Replace `rivals`, a count and as many labels, by the sources that are nearly their best."""
    count, found, before = rivals[0], 0, row + -width
    for block in range(0, width, _PAIR):
        hits, low, high = 0, load(before + block) + margin, load(before + (block + LANES)) + margin
        for index in range(1, count + 1):
            label = rivals[index]
            column, best = columns + (label * width + block), row[label] - (emitted[label] - shift)
            hits |= (
                bits(low + load(column) >= best)
                | bits(high + load(column + LANES) >= best) << LANES
            )
        if width == _PAIR and not hits & (hits - 1):
            rivals[0], rivals[1] = 1, lowest_bit(hits)
            return
        while hits:
            found += 1
            rivals[width + found] = block + lowest_bit(hits)
            hits &= hits - 1
    rivals[0] = found
    for index in range(1, found + 1):
        rivals[index] = rivals[width + index]


@helper
def _settle(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    labels: Pointer,
    tables: Pointer,
    size: int,
    width: int,
    history: Pointer,
    table_stride: int,
) -> None:
    """Decode each run of undecided frames in float64, between the labels on either side of it."""
    start = 0
    while start < length:
        stop, top = start, 0.0
        while stop < length and labels[stop] == _UNDECIDED:
            row, table = history + (stop - start) * width, tables + (stop - 1) * table_stride
            for block in range(0, width, LANES):
                if stop > start:
                    arriving = rows.best_arrivals(row + -width, 1, table + block, width, size)
                elif start:
                    arriving = full(row, load(table + (labels[start - 1] * width + block)))
                else:
                    arriving = full(row, load_some(initial + block, size - block))
                emitted = full(row, load_some(emissions + (stop * size + block), size - block))
                store(row + block, arriving + (emitted - top))
            top = rows.peak(row, width)
            if top == -inf:
                return
            stop += 1
        for frame in range(stop - 1, start - 1, -1):
            row = history + (frame - start) * width
            if frame == length - 1:
                labels[frame] = rows.first_reaching(row, width, 0.0, top)
            else:
                column = tables + (frame * table_stride + labels[frame + 1])
                labels[frame] = rows.best_source(row, 1, column, width, size)[0]
        start = stop + 1


def _sticky(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    labels: Pointer,
    table: Pointer,
    size: int,
    width: int,
    scores: Pointer,
    leaders: Pointer,
) -> None:
    """A label either stays or follows the leader, so a bit for each is all the history needed."""
    stay, move, blocks = table[0], table[size - 1], width // LANES
    top, stays = 0.0, leaders + length
    for frame in range(length):
        moved = top + move
        leader = leaders[frame] = rows.first_reaching(scores, width, move, moved) if frame else 0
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
    label = labels[length - 1] = rows.first_reaching(scores, width, 0.0, top)
    for frame in range(length - 1, 0, -1):
        if not stays[frame * blocks + label // LANES] >> (label % LANES) & 1:
            label = leaders[frame]
        labels[frame - 1] = label
