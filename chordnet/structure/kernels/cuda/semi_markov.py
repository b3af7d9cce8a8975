"""The semi-Markov model, with the three rows for each frame that the CPU kernels keep."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from chordnet.structure.kernels.cuda.launch import launch, per_item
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
_VARYING = ["frames", "size", "table_step", "duration_step", "longest"]


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor, durations: Tensor
) -> list[Tensor]:
    """Labels, and spans: the duration of the segment that ends at each frame, or 0."""
    batch, frames, size = emissions.shape
    rows = [emissions.new_empty(emissions.shape, dtype=torch.float64) for _ in range(2)]
    ending = emissions.new_empty(batch, size, dtype=torch.float64)
    pointers = [emissions.new_empty(emissions.shape, dtype=torch.int32) for _ in range(2)]
    path = [lengths.new_full((batch, frames), value) for value in (-1, 0)]
    tables = (*per_item(initial), *_tables(transitions, durations))
    launch(_viterbi, emissions, lengths, *tables, *rows, ending, *pointers, *path)
    return path


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor, durations: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and the entries, shifted emissions and endings for `backward`."""
    saved = [emissions.new_empty(emissions.shape) for _ in range(3)]
    log_partition = emissions.new_empty(len(emissions), dtype=torch.float64)
    tables = (*per_item(initial), *_tables(transitions, durations))
    launch(_forward, emissions, lengths, *tables, *saved, log_partition)
    return log_partition, saved


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    transitions: Tensor,
    durations: Tensor,
) -> list[Tensor]:
    """The marginals, and the expected moves and durations."""
    batch, longest, size = len(emissions), *durations.shape[1:]
    marginals, spare = emissions.new_zeros(emissions.shape), emissions.new_empty(batch, size)
    covering = emissions.new_zeros(batch, 2, longest + 1, size)
    counts = [emissions.new_zeros(batch, n, size, dtype=torch.float64) for n in (size, longest)]
    tables = _tables(transitions, durations)
    launch(_backward, marginals, lengths, *tables, *saved, spare, covering, *counts, int(count))
    return [marginals, *counts]


def _tables(transitions: Tensor, durations: Tensor) -> tuple[Tensor | int, ...]:
    return *per_item(transitions), *per_item(durations), durations.shape[1]


@triton.jit(do_not_specialize=[*_VARYING, "initial_step"])
def _viterbi(
    emissions: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    initial: tl.tensor,
    initial_step: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    durations: tl.tensor,
    duration_step: tl.tensor,
    longest: tl.tensor,
    entries: tl.tensor,
    shifted: tl.tensor,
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
    durations += item * duration_step
    entering = row(initial + item * initial_step, size, WIDTH).to(tl.float64)
    ending, top = entering, tl.zeros([], tl.float64)
    for frame in range(length):
        at = start + frame * size
        write(entries + at, entering, size, WIDTH)
        write(shifted + at, row(emissions + at, size, WIDTH).to(tl.float64) - top, size, WIDTH)
        tl.debug_barrier()
        emitted, best_age = tl.zeros([WIDTH], tl.float64), tl.zeros([WIDTH], tl.int32)
        ending = tl.full([WIDTH], NEVER, tl.float64)
        leading = ending
        for age in range(tl.minimum(longest, frame + 1)):
            emitted += row(shifted + at - age * size, size, WIDTH)
            running = row(entries + at - age * size, size, WIDTH) + emitted
            score = running + row(durations + age * size, size, WIDTH)
            best_age = tl.where(score > ending, age, best_age).to(tl.int32)
            ending, leading = tl.maximum(ending, score), tl.maximum(leading, running)
        top = finite(tl.max(leading, 0))
        write(endings + item * size, ending, size, WIDTH)
        tl.debug_barrier()
        entering, source = best_step(endings + item * size, table, size, ROWS, WIDTH)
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


@triton.jit(do_not_specialize=[*_VARYING, "initial_step"])
def _forward(
    emissions: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    initial: tl.tensor,
    initial_step: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    durations: tl.tensor,
    duration_step: tl.tensor,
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
    durations += item * duration_step
    entering = row(initial + item * initial_step, size, WIDTH)
    ending, top, shifts = entering, tl.zeros([], entering.dtype), tl.zeros([], tl.float64)
    for frame in range(length):
        at = start + frame * size
        emitted = row(emissions + at, size, WIDTH)
        centre = finite(tl.max(emitted, 0))
        shifts += centre.to(tl.float64) + top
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
        best, summed = sum_step(endings + at, 0.0, table, size, ROWS, WIDTH)
        entering = best + tl.log(summed)
    tl.store(log_partition + item, shifts + log_sum(ending))


@triton.jit(do_not_specialize=[*_VARYING, "counting"])
def _backward(
    marginals: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    durations: tl.tensor,
    duration_step: tl.tensor,
    longest: tl.tensor,
    entries: tl.tensor,
    shifted: tl.tensor,
    endings: tl.tensor,
    spare: tl.tensor,
    covering: tl.tensor,
    move_counts: tl.tensor,
    duration_counts: tl.tensor,
    counting: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> None:
    """Row d of `covering` is the mass of the segments that cover a frame and began d before."""
    item, lanes = tl.program_id(0).to(tl.int64), tl.arange(0, WIDTH)
    length, start = tl.load(lengths + item), item * frames * size
    table += item * table_step
    durations += item * duration_step
    move_counts += item * size * size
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
        if frame > 0:
            before, starting = endings + at - size, starting / whole
            mass = hand_back(
                before, table, starting, spare, move_counts, counting > 0, size, ROWS, WIDTH
            )
