"""Recordings as frames, padded into one batch on one device."""

from typing import NamedTuple

import torch
from torch import Tensor


class FrameBatch(NamedTuple):
    """The output of a front end for a batch.

    Attributes:
        values: (batch, frames, features), with zeros past each length.
        lengths: (batch,) in frames.
        silent: (batch, frames): True where there is nothing to hear.
        boundaries: (batch, frames + 1) seconds from 0, padded with each recording's duration.
        tuning: (batch,) the frequency of A4 in Hz; 0 if the input was not audio.
        onsets: (batch, hops, size) from the front end's `onsets`, which no grid pools.
        beats: (batch, beats) seconds, padded with each recording's duration.
    """

    values: Tensor
    lengths: Tensor
    silent: Tensor
    boundaries: Tensor
    tuning: Tensor
    onsets: Tensor | None = None
    beats: Tensor | None = None


def pool(batch: FrameBatch, starts: Tensor) -> FrameBatch:
    """Average runs of frames. `starts` are the rising indices at which runs begin, from 0."""
    frames = torch.arange(batch.values.shape[1], device=starts.device)
    runs = (torch.zeros_like(frames).scatter(0, starts, 1).cumsum(0) - 1)[None]
    present = (frames < batch.lengths[:, None])[:, :, None].to(batch.values.dtype)
    columns = torch.cat([present, present * batch.silent[:, :, None], batch.values], 2)
    totals = group_sums(columns, runs, starts.shape[0])
    means = totals[:, :, 1:] / totals[:, :, :1].clamp(min=1)
    return FrameBatch(
        means[:, :, 1:],
        (starts < batch.lengths[:, None]).sum(1),
        means[:, :, 0] > 0.5,
        torch.cat([batch.boundaries.index_select(1, starts), batch.boundaries[:, -1:]], 1),
        batch.tuning,
        batch.onsets,
        batch.beats,
    )


def group_sums(values: Tensor, groups: Tensor, count: int) -> Tensor:
    """(batch, count, size): sums of (batch, frames, size) by (1 or batch, frames) `groups`."""
    totals = values.new_zeros([values.shape[0], count, values.shape[2]])
    return totals.scatter_add(1, groups[:, :, None].expand_as(values), values)


def run_sums(values: Tensor, labels: Tensor) -> Tensor:
    """At each frame, the sum of (batch, frames, size) `values` over its run of equal `labels`."""
    previous = torch.cat([labels[:, :1], labels[:, :-1]], 1)
    runs = (labels != previous).long().cumsum(1)
    return group_sums(values, runs, labels.shape[1]).gather(1, runs[:, :, None].expand_as(values))
