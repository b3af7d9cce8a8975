"""The first-order chain. Transitions are (1 or batch, 1 or frames - 1, from, to)."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from chordnet.structure.kernels.cuda.launch import for_each, launch, per_item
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
_VARYING = ["frames", "size", "table_step", "frame_step"]


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> list[Tensor]:
    """The best path, traced back on the device."""
    batch, frames, size = emissions.shape
    rows = emissions.new_empty(batch, 2, size, dtype=torch.float64)
    pointers = emissions.new_empty(emissions.shape, dtype=torch.int32)
    labels = lengths.new_full((batch, frames), -1)
    tables = (for_each(emissions, initial), *_steps(transitions))
    launch(_viterbi, emissions, lengths, *tables, rows, pointers, labels)
    return [labels]


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and α for `backward`."""
    history = emissions.new_empty(emissions.shape)
    log_partition = emissions.new_empty(len(emissions), dtype=torch.float64)
    tables = (for_each(emissions, initial), *_steps(transitions))
    launch(_forward, emissions, lengths, *tables, history, log_partition)
    return log_partition, [history]


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    transitions: Tensor,
) -> list[Tensor]:
    """The marginals and the expected moves."""
    batch, _, size = emissions.shape
    steps = transitions.shape[1] if count else 0
    marginals, spare = emissions.new_zeros(emissions.shape), emissions.new_empty(batch, size)
    counts = emissions.new_zeros(batch, steps, size, size, dtype=torch.float64)
    launch(_backward, marginals, lengths, *_steps(transitions), saved[0], spare, counts, steps)
    return [marginals, counts]


def _steps(transitions: Tensor) -> tuple[Tensor, int, int]:
    return *per_item(transitions), transitions[0, 0].numel() if transitions.shape[1] > 1 else 0


@triton.jit(do_not_specialize=_VARYING)
def _viterbi(
    emissions: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    initial: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    frame_step: tl.tensor,
    rows: tl.tensor,
    pointers: tl.tensor,
    labels: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> None:
    item = tl.program_id(0).to(tl.int64)
    length, start = tl.load(lengths + item), item * frames * size
    table += item * table_step
    scores = row(initial + item * size, size, WIDTH).to(tl.float64)
    scores += row(emissions + start, size, WIDTH)
    for frame in range(1, length):
        # Two rows in turn, so that no thread writes the one that another still reads.
        before, at = rows + (2 * item + frame % 2) * size, start + frame * size
        write(before, scores, size, WIDTH)
        tl.debug_barrier()
        arriving, source = best_step(before, table + (frame - 1) * frame_step, size, ROWS, WIDTH)
        write(pointers + at, source, size, WIDTH)
        emitted = row(emissions + at, size, WIDTH).to(tl.float64)
        scores = arriving + (emitted - finite(tl.max(scores, 0)))
    tl.debug_barrier()
    best, label = tl.max(scores, 0, return_indices=True, return_indices_tie_break_left=True)
    if best > NEVER:
        for back in range(length):
            last = length - 1 - back
            tl.store(labels + item * frames + last, label)
            label = tl.load(pointers + start + last * size + label, mask=last > 0, other=0)


@triton.jit(do_not_specialize=_VARYING)
def _forward(
    emissions: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    initial: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    frame_step: tl.tensor,
    history: tl.tensor,
    log_partition: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> None:
    item = tl.program_id(0).to(tl.int64)
    length, start = tl.load(lengths + item), item * frames * size
    table += item * table_step
    scores, shifts = row(initial + item * size, size, WIDTH), tl.zeros([], tl.float64)
    for frame in range(length):
        at = start + frame * size
        if frame > 0:
            top, step = finite(tl.max(scores, 0)), table + (frame - 1) * frame_step
            best, summed = sum_step(history + at - size, top, step, size, ROWS, WIDTH)
            scores = best + tl.log(summed)
            shifts += top
        emitted = row(emissions + at, size, WIDTH)
        centre = finite(tl.max(emitted, 0))
        scores += emitted - centre
        shifts += centre
        write(history + at, scores, size, WIDTH)
        tl.debug_barrier()
    tl.store(log_partition + item, shifts + log_sum(scores))


@triton.jit(do_not_specialize=[*_VARYING, "steps"])
def _backward(
    marginals: tl.tensor,
    lengths: tl.tensor,
    frames: tl.tensor,
    size: tl.tensor,
    table: tl.tensor,
    table_step: tl.tensor,
    frame_step: tl.tensor,
    history: tl.tensor,
    spare: tl.tensor,
    counts: tl.tensor,
    steps: tl.tensor,
    ROWS: tl.constexpr,
    WIDTH: tl.constexpr,
) -> None:
    item = tl.program_id(0).to(tl.int64)
    length, start = tl.load(lengths + item), item * frames * size
    table += item * table_step
    counts += item * steps * size * size
    spare += item * size
    scores = row(history + start + (length - 1) * size, size, WIDTH)
    mass = tl.exp(scores - finite(tl.max(scores, 0)))
    for back in range(length):
        frame = length - 1 - back
        mass /= positive(tl.sum(mass, 0))
        write(marginals + start + frame * size, mass, size, WIDTH)
        if frame > 0:
            before, step = history + start + (frame - 1) * size, (frame - 1) * frame_step
            mass = hand_back(
                before, table + step, mass, spare, counts + step, steps > 0, size, ROWS, WIDTH
            )
