"""The first-order chain. Transitions are (1 or batch, 1 or frames - 1, from, to)."""

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import (
    LANES,
    UNDECIDED,
    Constant,
    Scratch,
    Table,
    is_sticky,
    padded,
    panels,
    prepare,
    width_of,
)

# With few labels, loops cost as much as their arithmetic. Enough frames earn a kernel without them.
_UNROLLED_LABELS = 32
_UNROLLED_FRAMES = 4096


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> list[Tensor]:
    """The best path, by the quickest kernel that suits each item's table."""
    batch, frames, size = emissions.shape
    width, shared = width_of(size), transitions.shape[1] == 1
    labels = lengths.new_full((batch, frames), UNDECIDED)
    flags = is_sticky(transitions)[:, 0].tolist() if shared else [False]
    sticky = [item for item in range(batch) if flags[item % len(flags)]]
    dense = [item for item in range(batch) if not flags[item % len(flags)]]
    given, history = (emissions, lengths, initial), Scratch(frames * width, torch.float64)
    if sticky:
        scores, leaders = Scratch(width, torch.float64), Scratch(frames, torch.int64)
        stays = Scratch(frames * width // LANES, torch.int32)
        arguments = (transitions, size, width, scores, leaders, stays, labels)
        launch("chain_viterbi.sticky", *given, *arguments, items=sticky)
    if dense and shared and emissions.dtype == torch.float32:
        table, rows = (Scratch(each * width, torch.float32) for each in (size, frames))
        room = (table, table, rows, rows, Scratch(2 * width, torch.int64), history)
        unroll = size <= _UNROLLED_LABELS and batch * frames >= _UNROLLED_FRAMES
        sizes = (Constant(size), Constant(width)) if unroll else (size, width)
        launch("screening.viterbi", *given, transitions, *sizes, *room, labels, items=dense)
    elif dense:
        steps = (panels(transitions), 0 if shared else size * width, size, width)
        launch("chain_viterbi.settle", *given, *steps, history, labels, items=dense)
    return [labels.clamp_(min=-1)]


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and α for `backward`."""
    batch, frames, _ = emissions.shape
    table = _table(transitions, batch, False)
    history = emissions.new_empty(batch, frames, table.width)
    log_partition = emissions.new_empty(batch, dtype=torch.float64)
    spare = Scratch(table.width, emissions.dtype)
    launch(
        "chain.forward", emissions, lengths, padded(initial), table, spare, history, log_partition
    )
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
    table = _table(transitions, len(emissions), count)
    marginals = emissions.new_zeros(emissions.shape)
    spare = Scratch(2 * table.width, emissions.dtype)
    launch("chain.backward", marginals, lengths, table, saved[0], spare)
    return [marginals, table.counts[..., : table.size]]


def _table(transitions: Tensor, batch: int, count: bool) -> Table:
    return prepare(transitions, batch, count, weighted=transitions.shape[1] == 1)
