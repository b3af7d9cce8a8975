"""One step through a (from, to) table, a tile of rows at a time."""

import triton
import triton.language as tl

NEVER = tl.constexpr(float("-inf"))


@triton.jit
def row(pointer: tl.tensor, size: tl.tensor, WIDTH: tl.constexpr) -> tl.tensor:
    """A row of scores, with -inf past `size`."""
    labels = tl.arange(0, WIDTH)
    return tl.load(pointer + labels, mask=labels < size, other=NEVER)


@triton.jit
def write(pointer: tl.tensor, values: tl.tensor, size: tl.tensor, WIDTH: tl.constexpr) -> None:
    """Store the first `size` values."""
    labels = tl.arange(0, WIDTH)
    tl.store(pointer + labels, values, mask=labels < size)


@triton.jit
def finite(scores: tl.tensor) -> tl.tensor:
    """0 in place of -inf, so that it is safe to subtract."""
    return tl.where(scores == NEVER, 0.0, scores)


@triton.jit
def positive(mass: tl.tensor) -> tl.tensor:
    """1 in place of 0, so that it is safe to divide by or take the logarithm of."""
    return tl.where(mass > 0, mass, 1.0)


@triton.jit
def log_sum(scores: tl.tensor) -> tl.tensor:
    """log Σ exp(scores)."""
    top = tl.max(scores, 0)
    return top + tl.log(positive(tl.sum(tl.exp(scores - finite(top)), 0)))


@triton.jit
def _moves(
    scores: tl.tensor,
    top: tl.tensor,
    table: tl.tensor,
    first: tl.tensor,
    size: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> tl.tensor:
    """(ROWS, WIDTH): scores(i) - top + table(i, j), for the sources i from `first`."""
    sources, targets = first + tl.arange(0, ROWS)[:, None], tl.arange(0, WIDTH)[None, :]
    inside = (sources < size) & (targets < size)
    leaving = tl.load(scores + sources, mask=sources < size, other=NEVER) - top
    return leaving + tl.load(table + sources * size + targets, mask=inside, other=NEVER)


@triton.jit
def best_step(
    scores: tl.tensor, table: tl.tensor, size: tl.tensor, ROWS: tl.constexpr, WIDTH: tl.constexpr
) -> tuple[tl.tensor, tl.tensor]:
    """maxᵢ scores(i) + table(i, j) for float64 scores, and the lowest i that reaches it."""
    best, source = tl.full([WIDTH], NEVER, tl.float64), tl.zeros([WIDTH], tl.int32)
    for first in range(0, size, ROWS):
        moves = _moves(scores, 0.0, table, first, size, ROWS, WIDTH)
        score, index = tl.max(moves, 0, return_indices=True, return_indices_tie_break_left=True)
        source = tl.where(score > best, (first + index).to(tl.int32), source)
        best = tl.maximum(best, score)
    return best, source


@triton.jit
def sum_step(
    scores: tl.tensor,
    top: tl.tensor,
    table: tl.tensor,
    size: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    """For each target, the best way in, and the sum of all ways as a multiple of it, or 1."""
    best = tl.full([WIDTH], NEVER, scores.dtype.element_ty)
    summed = tl.zeros([WIDTH], scores.dtype.element_ty)
    for first in range(0, size, ROWS):
        moves = _moves(scores, top, table, first, size, ROWS, WIDTH)
        higher = tl.maximum(best, tl.max(moves, 0))
        shift = finite(higher)
        summed = summed * tl.exp(best - shift) + tl.sum(tl.exp(moves - shift[None, :]), 0)
        best = higher
    return best, positive(summed)


@triton.jit
def hand_back(
    scores: tl.tensor,
    table: tl.tensor,
    mass: tl.tensor,
    earlier: tl.tensor,
    counts: tl.tensor,
    counting: tl.tensor,
    size: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> tl.tensor:
    """The mass of each source, given that of each target. `earlier` is a row to work in."""
    top = finite(tl.max(row(scores, size, WIDTH), 0))
    best, summed = sum_step(scores, top, table, size, ROWS, WIDTH)
    shift, share, targets = finite(best)[None, :], (mass / summed)[None, :], tl.arange(0, WIDTH)
    tl.debug_barrier()
    for first in range(0, size, ROWS):
        sources = first + tl.arange(0, ROWS)
        moves = tl.exp(_moves(scores, top, table, first, size, ROWS, WIDTH) - shift) * share
        tl.store(earlier + sources, tl.sum(moves, 1), mask=sources < size)
        if counting:
            places = counts + sources[:, None] * size + targets[None, :]
            inside = (sources[:, None] < size) & (targets[None, :] < size)
            tl.store(places, tl.load(places, mask=inside, other=0.0) + moves, mask=inside)
    tl.debug_barrier()
    return tl.load(earlier + targets, mask=targets < size, other=0.0)
