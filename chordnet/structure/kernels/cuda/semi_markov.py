"""The semi-Markov model, with the three rows for each frame that the CPU kernels keep.

For the chain's sake, transitions may also be (1 or batch, 1 or frames - 1, from, to).
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from chordnet.structure.kernels.cuda.steps import (
    NEVER,
    best_step,
    finite,
    hand_back,
    log_sum,
    positive,
    row,
    sum_step,
    write,
)

# Triton would otherwise compile again whenever one of these is 1 or a multiple of 16.
_VARYING = ["frames", "size", "table_step", "frame_step", "longest"]
# Elements of a table that a program holds at once: 16 for each thread of its 8 warps.
_TILE = 4096


def viterbi(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> list[Tensor]:
    """Labels, and spans: the duration of the segment that ends at each frame, or 0."""
    batch, frames, size = emissions.shape
    rows = emissions.new_empty(batch, 2 * scores[2].shape[1] + 1, size, dtype=torch.float64)
    pointers = [emissions.new_empty(emissions.shape, dtype=torch.int32) for _ in range(2)]
    path = [lengths.new_full((batch, frames), value) for value in (-1, 0)]
    _launch(_viterbi, emissions, lengths, *_tables(batch, *scores), rows, *pointers, *path)
    return path


def forward(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and the entries, shifted emissions and endings for `backward`."""
    saved = [emissions.new_empty(emissions.shape) for _ in range(3)]
    log_partition = emissions.new_empty(len(emissions), dtype=torch.float64)
    _launch(_forward, emissions, lengths, *_tables(len(lengths), *scores), *saved, log_partition)
    return log_partition, saved


def backward(
    saved: list[Tensor], count: bool, emissions: Tensor, lengths: Tensor, *scores: Tensor
) -> list[Tensor]:
    """The marginals, and the expected moves, durations and starts."""
    (batch, frames, size), longest = emissions.shape, scores[2].shape[1]
    marginals, spare = emissions.new_zeros(emissions.shape), emissions.new_empty(batch, size)
    covering = emissions.new_zeros(batch, 2, longest + 1, size)
    moves = scores[1].shape[1:] if count else (1,)
    shapes = [(batch, *moves), (batch, longest, size), (batch, frames)]
    counts = [emissions.new_zeros(shape, dtype=torch.float64) for shape in shapes]
    given = (*_tables(batch, *scores)[2:], *saved, spare, covering, *counts)
    _launch(_backward, marginals, lengths, *given, counts[0][0].numel() if count else 0)
    return [marginals, *counts]


def _tables(batch: int, initial: Tensor, moves: Tensor, *rest: Tensor) -> tuple[Tensor | int, ...]:
    """The small tables get a copy for each item; the moves, steps to the next item and frame."""
    initial, durations, starts = (each.expand(batch, *each.shape[1:]) for each in (initial, *rest))
    area, square = moves[0].numel(), moves.shape[-1] ** 2
    steps = (area if len(moves) > 1 else 0, square if area > square else 0)
    return initial, starts, moves, *steps, durations, durations.shape[1]


def _launch(kernel: Any, frames: Tensor, lengths: Tensor, *arguments: Tensor | int) -> None:
    """Run `kernel` on (batch, frames, labels) emissions or marginals, their lengths and sizes."""
    batch, count, size = frames.shape
    given = (frames, lengths, count, size, *arguments)
    width = max(triton.next_power_of_2(size), 32)
    with torch.cuda.device(frames.device if frames.is_cuda else -1):
        kernel[(batch,)](
            *(each.contiguous() if isinstance(each, Tensor) else each for each in given),
            ROWS=max(min(width, _TILE // width), 1),
            WIDTH=width,
            num_warps=4 if width == 32 else 8,
            num_stages=1,  # So that no load is moved ahead of the barrier that guards it.
        )


@triton.jit(do_not_specialize=_VARYING)
def _viterbi(
    emissions: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    initial: tl.tensor,
    starts: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    frame_step: tl.tensor,
    durations: tl.tensor,
    longest: tl.tensor,
    endings: tl.tensor,
    ages: tl.tensor,
    sources: tl.tensor,
    labels: tl.tensor,
    spans: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> None:
    item = tl.program_id(0).to(tl.int64)
    length, start = tl.load(lengths + item), item * frames * size
    table += item * table_step
    durations += item * longest * size
    entering = row(initial + item * size, size, WIDTH).to(tl.float64)
    ending, top = entering, tl.zeros([], tl.float64)
    # Only the last `longest` entries and emissions are kept, in rings.
    endings += item * (2 * longest + 1) * size
    entries, shifted = endings + size, endings + (longest + 1) * size
    for frame in range(length):
        at = start + frame * size
        entering += tl.load(starts + item * frames + frame, mask=frame > 0, other=0.0)
        emitted = row(emissions + at, size, WIDTH).to(tl.float64) - top
        write(entries + frame % longest * size, entering, size, WIDTH)
        write(shifted + frame % longest * size, emitted, size, WIDTH)
        tl.debug_barrier()
        emitted, best_age = tl.zeros([WIDTH], tl.float64), tl.zeros([WIDTH], tl.int32)
        ending = tl.full([WIDTH], NEVER, tl.float64)
        leading = ending
        for age in range(tl.minimum(longest, frame + 1)):
            emitted += row(shifted + (frame - age) % longest * size, size, WIDTH)
            running = row(entries + (frame - age) % longest * size, size, WIDTH) + emitted
            score = running + row(durations + age * size, size, WIDTH)
            best_age = tl.where(score > ending, age, best_age).to(tl.int32)
            ending, leading = tl.maximum(ending, score), tl.maximum(leading, running)
        top = finite(tl.max(leading, 0))
        write(endings, ending, size, WIDTH)
        tl.debug_barrier()
        step = table + tl.minimum(frame, tl.maximum(length - 2, 0)) * frame_step
        entering, source = best_step(endings, step, size, ROWS, WIDTH)
        write(ages + at, best_age, size, WIDTH)
        write(sources + at, source, size, WIDTH)
    tl.debug_barrier()
    best, label = tl.max(ending, 0, return_indices=True, return_indices_tie_break_left=True)
    if best > NEVER:
        last = length - 1
        while last >= 0:
            span = tl.load(ages + start + last * size + label) + 1
            tl.store(spans + item * frames + last, span)
            for back in range(span):
                tl.store(labels + item * frames + last - back, label)
            last -= span
            label = tl.load(sources + start + last * size + label, mask=last >= 0, other=0)


@triton.jit(do_not_specialize=_VARYING)
def _forward(
    emissions: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    initial: tl.tensor,
    starts: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    frame_step: tl.tensor,
    durations: tl.tensor,
    longest: tl.tensor,
    entries: tl.tensor,
    shifted: tl.tensor,
    endings: tl.tensor,
    log_partition: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> None:
    item = tl.program_id(0).to(tl.int64)
    length, start = tl.load(lengths + item), item * frames * size
    table += item * table_step
    durations += item * longest * size
    entering = row(initial + item * size, size, WIDTH)
    ending, top, shifts = entering, tl.zeros([], entering.dtype), tl.zeros([], tl.float64)
    for frame in range(length):
        at = start + frame * size
        emitted = row(emissions + at, size, WIDTH)
        centre = finite(tl.max(emitted, 0))
        shifts += centre.to(tl.float64) + top
        entering += tl.load(starts + item * frames + frame, mask=frame > 0, other=0.0)
        write(entries + at, entering, size, WIDTH)
        write(shifted + at, emitted - centre - top, size, WIDTH)
        tl.debug_barrier()
        emitted, summed = tl.zeros_like(entering), tl.zeros_like(entering)
        best = tl.full([WIDTH], NEVER, entering.dtype)
        leading = best
        for age in range(tl.minimum(longest, frame + 1)):
            emitted += row(shifted + at - age * size, size, WIDTH)
            running = row(entries + at - age * size, size, WIDTH) + emitted
            score = running + row(durations + age * size, size, WIDTH)
            higher = tl.maximum(best, score)
            summed = summed * tl.exp(best - finite(higher)) + tl.exp(score - finite(higher))
            best, leading = higher, tl.maximum(leading, running)
        ending, top = best + tl.log(positive(summed)), finite(tl.max(leading, 0))
        write(endings + at, ending, size, WIDTH)
        tl.debug_barrier()
        step = table + tl.minimum(frame, tl.maximum(length - 2, 0)) * frame_step
        best, summed = sum_step(endings + at, 0.0, step, size, ROWS, WIDTH)
        entering = best + tl.log(summed)
    tl.store(log_partition + item, shifts + log_sum(ending))


@triton.jit(do_not_specialize=[*_VARYING, "count_step"])
def _backward(
    marginals: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    frame_step: tl.tensor,
    durations: tl.tensor,
    longest: tl.tensor,
    entries: tl.tensor,
    shifted: tl.tensor,
    endings: tl.tensor,
    spare: tl.tensor,
    covering: tl.tensor,
    move_counts: tl.tensor,
    duration_counts: tl.tensor,
    start_counts: tl.tensor,
    count_step: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> None:
    """Row d of `covering` is the mass of the segments that cover a frame and began d before."""
    item, lanes = tl.program_id(0).to(tl.int64), tl.arange(0, WIDTH)
    length, start = tl.load(lengths + item), item * frames * size
    table += item * table_step
    durations += item * longest * size
    move_counts += item * count_step
    spare += item * size
    ending = row(endings + start + (length - 1) * size, size, WIDTH)
    mass = tl.exp(ending - finite(tl.max(ending, 0)))
    mass /= positive(tl.sum(mass, 0))
    whole, inside = tl.full([], 1.0, mass.dtype), lanes < size
    for back in range(length):
        frame = length - 1 - back
        at = start + frame * size
        # Two windows in turn, so that no thread writes the one that another still reads.
        now = covering + (2 * item + frame % 2) * (longest + 1) * size
        later = covering + (2 * item + 1 - frame % 2) * (longest + 1) * size
        ending = finite(row(endings + at, size, WIDTH))
        emitted, covered, starting = tl.zeros_like(mass), tl.zeros_like(mass), tl.zeros_like(mass)
        for age in range(tl.minimum(longest, frame + 1)):
            emitted += row(shifted + at - age * size, size, WIDTH)
            running = row(entries + at - age * size, size, WIDTH) + emitted
            share = tl.exp(running + row(durations + age * size, size, WIDTH) - ending) * mass
            used = duration_counts + (item * longest + age) * size + lanes
            tl.store(used, tl.load(used, mask=inside, other=0.0) + share, mask=inside)
            share += tl.load(later + (age + 1) * size + lanes, mask=inside, other=0.0) / whole
            write(now + age * size, share, size, WIDTH)
            covered += share
            starting = tl.where(age == 0, share, starting)
        # Some segment covers every frame, so any departure from 1 is rounding.
        whole = positive(tl.sum(covered, 0))
        write(marginals + at, covered / whole, size, WIDTH)
        tl.store(start_counts + item * frames + frame, tl.sum(starting, 0) / whole)
        if frame > 0:
            before, step = endings + at - size, (frame - 1) * frame_step
            counts, starting = move_counts + step, starting / whole
            mass = hand_back(
                before, table + step, starting, spare, counts, count_step > 0, size, ROWS, WIDTH
            )
