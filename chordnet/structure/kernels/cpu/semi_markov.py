"""The semi-Markov model. Transitions are (1 or batch, from, to); durations (1 or batch, D, N)."""

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import LANES, Scratch, padded, prepare, width_of


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor, durations: Tensor
) -> list[Tensor]:
    """Labels, and spans: the duration of the segment that ends at each frame, or 0."""
    batch, frames, size = emissions.shape
    width, longest = width_of(size), durations.shape[1]
    tables = [padded(table.double()) for table in (initial, transitions, durations)]
    rows, closed = Scratch(frames * width, torch.float64), Scratch(longest * LANES, torch.float64)
    path = [lengths.new_full((batch, frames), value) for value in (-1, 0)]
    launch(
        "semi_markov.viterbi",
        emissions.double(),
        lengths,
        *tables,
        longest,
        size,
        width,
        rows,
        rows,
        rows,
        closed,
        *path,
    )
    return path


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, transitions: Tensor, durations: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and the entries, shifted emissions and endings for `backward`."""
    batch, frames, _ = emissions.shape
    table, longest = prepare(transitions[:, None], batch, False), durations.shape[1]
    saved = [emissions.new_empty(batch, frames, table.width) for _ in range(3)]
    log_partition = emissions.new_empty(batch, dtype=torch.float64)
    closed = Scratch(longest * LANES, emissions.dtype)
    launch(
        "semi_markov.forward",
        emissions,
        lengths,
        padded(initial),
        table,
        padded(durations),
        longest,
        closed,
        *saved,
        log_partition,
    )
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
    batch, _, size = emissions.shape
    table, longest = prepare(transitions[:, None], batch, count), durations.shape[1]
    marginals = emissions.new_zeros(emissions.shape)
    lasting = emissions.new_zeros(batch, longest, table.width, dtype=torch.float64)
    spare = Scratch((2 * longest + 3) * table.width, emissions.dtype)
    launch(
        "semi_markov.backward",
        marginals,
        lengths,
        table,
        padded(durations),
        longest,
        *saved,
        spare,
        lasting,
    )
    return [marginals, table.counts[..., :size].flatten(1, 2), lasting[..., :size]]
