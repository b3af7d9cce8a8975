"""Timed labels as padded tensors. No shape here depends on a value, so all of it can be traced."""

from typing import NamedTuple

import torch
from torch import Tensor

from chordnet.features.batch import group_sums


class Segments(NamedTuple):
    """Segment i has `labels[:, i]`, and lasts from `times[:, i]` to `times[:, i + 1]`.

    Attributes:
        labels: (batch, segments), padded with -1.
        times: (batch, segments + 1) seconds that rise from 0, padded with the duration.
    """

    labels: Tensor
    times: Tensor


def merge(labels: Tensor, times: Tensor) -> Segments:
    """Round times to 0.1 ms, drop the segments that are then empty, and join equal neighbours."""
    duration = ((times[:, -1:] * 1e6).round() / 1e6).clamp(min=1e-6)
    starts = (times[:, :-1] * 1e4).round() / 1e4
    # Nothing starts in the last millisecond, so rounding leaves no sliver there.
    begun = (labels >= 0) & ((starts < duration - 1e-3) | (starts == 0))
    times = torch.cat([torch.where(begun, starts, duration), duration], 1)
    labels, times = _keep(labels, times, times[:, 1:] > times[:, :-1])
    return _keep(labels, times, (labels != shifted(labels, -1)) | (times[:, :-1] == 0))


def snap(times: Tensor, points: Tensor) -> Tensor:
    """Move each time to the nearest of (batch, n) rising `points`, or to either end."""
    duration = times[:, -1:]
    points = torch.cat([times[:, :1], torch.minimum(points, duration), duration], 1)
    return points.gather(1, search((points[:, :-1] + points[:, 1:]) / 2, times, False))


def onto_beats(times: Tensor, beats: Tensor) -> Tensor:
    """Move each time that is near one of (batch, n) rising `beats`, or near either end, onto it.

    From 0.2 to 0.6 of the way between two beats, a chord is syncopated, and to move it would make
    it wrong. Where there is no pulse, more than 0.6 s from any beat, it stays too.
    """
    duration = times[:, -1:]
    points = torch.cat([times[:, :1], torch.minimum(beats, duration), duration], 1)
    following = search(points, times, False).clamp(min=1)
    before, after = points.gather(1, following - 1), points.gather(1, following)
    share = (times - before) / (after - before).clamp(min=1e-6)
    moved = torch.where(share < 0.2, before, torch.where(share > 0.6, after, times))
    return torch.where((moved - times).abs() <= 0.6, moved, times)


def crossings(scores: Tensor, labels: Tensor, boundaries: Tensor) -> Tensor:
    """The frames' boundaries, with each change of label moved to where the two scores cross.

    `scores` is (batch, frames, labels). Each is taken to be a line between the frames' centres.
    """
    known = labels.clamp(min=0)
    own = pick(scores, known)
    behind = shifted(own - pick(scores, shifted(known, 1)), -1)
    ahead = own - pick(scores, shifted(known, -1))
    crossed = (behind > 0) & (ahead > 0) & (labels >= 0)
    shifts = (behind / (behind + ahead) - 0.5).masked_fill(~crossed, 0.0)
    widths = boundaries[:, 1:] - boundaries[:, :-1]
    moved = boundaries[:, :-1] + shifts * torch.where(shifts > 0, widths, shifted(widths, -1))
    return torch.cat([moved, boundaries[:, -1:]], 1)


def means(values: Tensor, segments: Segments, boundaries: Tensor) -> Tensor:
    """(batch, segments, size): the mean of (batch, frames, size) `values` over each segment."""
    owners, nearest = _frames_of(segments, boundaries)
    fallback = values.gather(1, nearest[:, :, None].expand(-1, -1, values.shape[2]))
    return _means(values, owners, boundaries, fallback)


def confidences(posteriors: Tensor, segments: Segments, boundaries: Tensor) -> Tensor:
    """(batch, segments): the mean over each segment of its label's posterior probability."""
    (owners, nearest), labels = _frames_of(segments, boundaries), segments.labels.clamp(min=0)
    own = pick(posteriors, labels.gather(1, owners))
    fallback = posteriors.flatten(1).gather(1, nearest * posteriors.shape[2] + labels)
    return _means(own[:, :, None], owners, boundaries, fallback[:, :, None])[:, :, 0].clamp(max=1)


def holding(segments: Segments, times: Tensor) -> Tensor:
    """(batch, n): the position of the segment that holds each of (batch, n) `times`."""
    return search(segments.times[:, :-1], times, True) - 1


def search(rising: Tensor, values: Tensor, right: bool) -> Tensor:
    return torch.searchsorted(rising.contiguous(), values.contiguous(), right=right)


def shifted(values: Tensor, step: int) -> Tensor:
    """`values[:, t + step]`, where the ends repeat."""
    positions = torch.arange(values.shape[1], device=values.device) + step
    return values.index_select(1, positions.clamp(0, values.shape[1] - 1))


def pick(values: Tensor, labels: Tensor) -> Tensor:
    """`values[item, frame, labels[item, frame]]`."""
    return values.gather(2, labels[:, :, None])[:, :, 0]


def _keep(labels: Tensor, times: Tensor, kept: Tensor) -> Segments:
    """The `kept` segments, each lasting until the next. The others go to a slot that is cut off."""
    slots, duration = kept.long().cumsum(1) * kept, times[:, -1:]
    labels = torch.full_like(times, -1, dtype=torch.long).scatter(1, slots, labels)
    starts = duration.expand_as(times).scatter(1, slots, times[:, :-1])
    return Segments(labels[:, 1:], torch.cat([starts[:, 1:], duration], 1))


def _frames_of(segments: Segments, boundaries: Tensor) -> tuple[Tensor, Tensor]:
    """The segment that holds each frame's centre; and for a segment that holds none, a frame."""
    centres = (boundaries[:, :-1] + boundaries[:, 1:]) / 2
    last = (boundaries[:, 1:] > boundaries[:, :-1]).sum(1, keepdim=True) - 1
    nearest = torch.minimum(search(centres, segments.times[:, :-1], False), last)
    return holding(segments, centres), nearest


def _means(values: Tensor, owners: Tensor, boundaries: Tensor, fallback: Tensor) -> Tensor:
    present = (boundaries[:, 1:] > boundaries[:, :-1])[:, :, None].to(values.dtype)
    totals = group_sums(torch.cat([present, values * present], 2), owners, fallback.shape[1])
    counts = totals[:, :, :1]
    return torch.where(counts > 0, totals[:, :, 1:] / counts.clamp(min=1), fallback)
