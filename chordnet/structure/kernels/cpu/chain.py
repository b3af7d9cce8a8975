"""The first-order chain. Transitions are (1 or batch, 1 or frames - 1, from, to)."""

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import (
    LANES,
    UNDECIDED,
    Scratch,
    Table,
    is_sticky,
    padded,
    panels,
    prepare,
    width_of,
)


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor
) -> list[Tensor]:
    """The best path, by the quickest kernel that suits each item's table."""
    batch, frames, size = emissions.shape
    width, shared = width_of(size), transitions.shape[1] == 1
    given = (emissions.contiguous(), lengths, padded(initial))
    labels = lengths.new_full((batch, frames), UNDECIDED)
    flags = is_sticky(transitions[:, 0]).expand(batch).tolist() if shared else [False] * batch
    sticky = [item for item in range(batch) if flags[item]]
    dense = [item for item in range(batch) if not flags[item]]
    if sticky:
        scores, leaders = Scratch(width, torch.float64), Scratch(frames, torch.int64)
        stays = Scratch(frames * width // LANES, torch.int32)
        arguments = (transitions, size, width, scores, leaders, stays, labels)
        launch("chain_viterbi.sticky", *given, *arguments, items=sticky)
    if dense and shared and emissions.dtype == torch.float32:
        history, peaks = Scratch(frames * width, torch.float32), Scratch(frames, torch.float32)
        tables = (panels(transitions), padded(transitions.mT), size, width)
        rivals = Scratch(2 * width, torch.int64)
        launch("chain_viterbi.screen", *given, *tables, history, peaks, rivals, labels, items=dense)
    if dense:
        steps = (padded(transitions), 0 if shared else size * width, size, width)
        history = Scratch(frames * width, torch.float64)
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
    launch("chain.backward", emissions, lengths, table, saved[0], spare, marginals)
    return [marginals, table.counts[..., : table.size]]


def _table(transitions: Tensor, batch: int, count: bool) -> Table:
    return prepare(transitions, batch, count, weighted=transitions.shape[1] == 1)
