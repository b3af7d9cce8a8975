"""The factored chain. Tables are outer (1, K, K), inner (1, K, C, C) and stay (1, K, C).

The kernels work in float64 whatever the input, so that each is compiled once.
"""

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import Scratch, Table, padded, prepare, width_of


def viterbi(
    emissions: Tensor, lengths: Tensor, initial: Tensor, outer: Tensor, inner: Tensor, stay: Tensor
) -> list[Tensor]:
    """The best path."""
    batch, frames, _ = emissions.shape
    _, slow, fast = stay.shape
    width = width_of(fast)
    tables = (_grid(initial, stay), outer.double(), padded(inner.double()), _grid(stay, stay))
    halfway, history = (Scratch(grids * slow * width, torch.float64) for grids in (1, frames))
    labels = lengths.new_full((batch, frames), -1)
    launch(
        "factored.viterbi",
        emissions.double(),
        lengths,
        *tables,
        slow,
        fast,
        width,
        halfway,
        history,
        labels,
    )
    return [labels]


def forward(
    emissions: Tensor, lengths: Tensor, initial: Tensor, outer: Tensor, inner: Tensor, stay: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and α for `backward`."""
    batch, frames, _ = emissions.shape
    emissions = emissions.double()
    across, along, grid = _prepare(outer, inner, batch, False)
    history = emissions.new_empty(batch, frames, across.size, along.width)
    log_partition = emissions.new_empty(batch)
    tables = (_grid(initial, stay), across, along, _grid(stay, stay))
    launch("factored.forward", emissions, lengths, *tables, *[grid] * 3, history, log_partition)
    return log_partition, [history]


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    outer: Tensor,
    inner: Tensor,
    stay: Tensor,
) -> list[Tensor]:
    """The marginals, and the expected uses of the three tables."""
    across, along, grid = _prepare(outer, inner, len(emissions), count)
    marginals = saved[0].new_zeros(emissions.shape)
    stays = saved[0].new_zeros(len(emissions), across.size, along.width)
    launch(
        "factored.backward",
        marginals,
        lengths,
        across,
        along,
        _grid(stay, stay),
        saved[0],
        *[grid] * 6,
        stays,
    )
    return [
        marginals.to(emissions.dtype),
        across.counts[..., : across.size].flatten(1, 2),
        along.counts[..., : along.size],
        stays[..., : along.size],
    ]


def _grid(scores: Tensor, stay: Tensor) -> Tensor:
    return padded(scores.double().reshape(-1, *stay.shape[1:]))


def _prepare(outer: Tensor, inner: Tensor, batch: int, count: bool) -> tuple[Table, Table, Scratch]:
    """The two tables, and room for a grid either way round."""
    across, along = (prepare(each.double(), batch, count) for each in (outer[:, None], inner))
    return across, along, Scratch(across.width * along.width, torch.float64)
