"""Viterbi for the first-order chain at the speed of float32, with the result of float64.

A pass in float32 decides every frame whose label wins by far more than rounding could explain.
The few close calls are left to a pass in float64. Sticky tables have a kernel of their own.
"""

from math import inf

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import rows
from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import (
    LANES,
    Scratch,
    is_sticky,
    panels,
    width_of,
)
from chordnet.structure.kernels.cpu.vectors import (
    Pointer,
    Vector,
    bits,
    count_bits,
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
_CACHED = 80  # labels whose table fits a first-level cache of 32 kB
_UNDECIDED = -2  # A frame keeps this label past the end, and where there is no path.


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> list[Tensor]:
    """The best path, by the quickest kernel that suits each item's table."""
    batch, frames, size = emissions.shape
    width, shared = width_of(size), transitions.shape[1] == 1
    labels = lengths.new_full((batch, frames), _UNDECIDED)
    flags = is_sticky(transitions)[:, 0].tolist() if shared else [False]
    sticky = [item for item in range(batch) if flags[item % len(flags)]]
    dense = [item for item in range(batch) if not flags[item % len(flags)]]
    given = (emissions, lengths, initial, size, width, labels)
    if sticky:
        scores, leaders = Scratch(width, torch.float64), Scratch(frames, torch.int64)
        stays = Scratch(frames * width // LANES, torch.int32)
        launch(_sticky, *given, transitions, scores, leaders, stays, items=sticky)
    if dense and shared and emissions.dtype == torch.float32:
        room = Scratch(2 * (size + frames) * width, torch.float32), Scratch(2 * width, torch.int64)
        launch(_screen, *given, transitions, *room, items=dense)
    if dense:
        tables = (panels(transitions), 0 if shared else size * width)
        launch(_settle, *given, *tables, Scratch(frames * width, torch.float64), items=dense)
    return [labels.clamp_(min=-1)]


def _screen(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    size: int,
    width: int,
    labels: Pointer,
    table: Pointer,
    spare: Pointer,
    rivals: Pointer,
) -> None:
    """Label the frames that float32 can decide. `initial` and `table` are not padded."""
    panels, transposed, history = spare, spare + size * width, spare + 2 * size * width
    arrivals = history + length * width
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


@inlined
def _emit(arriving: Vector, emitted: Vector, place: Pointer, reach: Vector) -> Vector:
    """Store a vector of δ, and return `reach` grown to the size of the finite scores in it."""
    scores = arriving + emitted
    store(place, scores)
    return where(scores > -inf, maximum(reach, maximum(abs(scores), abs(arriving))), reach)


@helper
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
            top = rows.peak(before, width)
            if not abs(top) < _LIMIT:
                return inf
            shift = full(history, top)
        for index in range(0, width, LANES):
            # A large table is swept up and down, to begin with the part that is still in the cache.
            block = width - LANES - index if size > _CACHED and frame % 2 else index
            arriving = rows.best_arrivals(before, 1, panels + block * size, LANES, size)
            emitted = load_some(emissions + (frame * size + block), size - block) - shift
            store(arrivals + (frame * width + block), arriving)
            reach = _emit(arriving, emitted, before + (width + block), reach)
    return largest(reach) if rows.peak(history + (length - 1) * width, width) > -inf else inf


@inlined
def _nearly(scores: Pointer, column: Pointer, best: float, close: Vector) -> int:
    """A bit for each of a vector of sources that comes close to the best."""
    return bits(load(scores) + close + load(column) >= best)


@helper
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
    top = rows.peak(last, width)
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


def _settle(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    size: int,
    width: int,
    labels: Pointer,
    tables: Pointer,
    table_stride: int,
    history: Pointer,
) -> None:
    """Decode each run of undecided frames in float64, between the labels on either side of it.

    The tables are panels, `table_stride` apart if there is one for each frame.
    """
    start = 0
    while start < length:
        if labels[start] != _UNDECIDED:
            start += 1
            continue
        stop, top, row = start, 0.0, history
        while stop < length and labels[stop] == _UNDECIDED:
            row, table = history + (stop - start) * width, tables + (stop - 1) * table_stride
            for block in range(0, width, LANES):
                if stop > start:
                    arriving = rows.best_arrivals(
                        row + -width, 1, table + block * size, LANES, size
                    )
                elif start:
                    arriving = full(
                        history, load(table + (block * size + labels[start - 1] * LANES))
                    )
                else:
                    arriving = full(history, load_some(initial + block, size - block))
                emitted = full(history, load_some(emissions + (stop * size + block), size - block))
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
                lane = labels[frame + 1] % LANES
                column = tables + (frame * table_stride + (labels[frame + 1] - lane) * size + lane)
                labels[frame] = rows.best_source(row, 1, column, LANES, size)[0]
        start = stop


def _sticky(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    size: int,
    width: int,
    labels: Pointer,
    table: Pointer,
    scores: Pointer,
    leaders: Pointer,
    stays: Pointer,
) -> None:
    """A label either stays or follows the leader, so a bit for each is all the history needed."""
    stay, move, blocks = table[0], table[size - 1], width // LANES
    top = 0.0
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
