"""The second-order chain. Tables are first (·, from, to) and transitions (·, before, from, to).

The kernels work in float64 whatever the input, so that each is compiled once.
"""

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import Scratch, padded, prepare, width_of


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, first: Tensor, transitions: Tensor
) -> list[Tensor]:
    """The best path."""
    batch, frames, size = emissions.shape
    width = width_of(size)
    tables = [padded(table.double()) for table in (initial, first, transitions.transpose(1, 2))]
    history = Scratch(frames * size * width, torch.float64)
    labels = lengths.new_full((batch, frames), -1)
    launch(
        "second_order.viterbi", emissions.double(), lengths, *tables, size, width, history, labels
    )
    return [labels]


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, first: Tensor, transitions: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and α for `backward`."""
    batch, frames, size = emissions.shape
    emissions = emissions.double()
    tables = prepare(transitions.double().transpose(1, 2), batch, False)
    history = emissions.new_empty(batch, frames, size, tables.width)
    log_partition = emissions.new_empty(batch)
    grid = Scratch(size * tables.width, torch.float64)
    opening = (padded(initial.double()), padded(first.double()))
    launch(
        "second_order.forward",
        emissions,
        lengths,
        *opening,
        tables,
        grid,
        grid,
        history,
        log_partition,
    )
    return log_partition, [history]


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    first: Tensor,
    transitions: Tensor,
) -> list[Tensor]:
    """The marginals, and the expected first moves and triples."""
    batch, _, size = emissions.shape
    tables = prepare(transitions.double().transpose(1, 2), batch, count)
    marginals = saved[0].new_zeros(emissions.shape)
    firsts = saved[0].new_zeros(batch, size, tables.width)
    grids = [Scratch(size * tables.width, torch.float64)] * 4
    launch("second_order.backward", marginals, lengths, tables, saved[0], *grids, firsts)
    triples = tables.counts[..., :size].transpose(1, 2)
    return [marginals.to(emissions.dtype), firsts[..., :size], triples]
