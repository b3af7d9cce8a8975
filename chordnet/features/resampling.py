"""Resampling tensors, by a polyphase filter applied as a few matrix products.

A front end reads only the lower part of the band, and may let aliases fall on the rest. Its filter
is then so short that it takes a fraction of the time of a resampler that keeps the whole band.
Any stretch of the output can be computed alone, so a long recording goes through in pieces.
"""

import functools
import math
from typing import NamedTuple

import torch
from torch import Tensor, nn


class Filter(NamedTuple):
    """Each period turns `inputs` samples into `outputs`, and reads `reach` more on either side.

    `groups` holds, for each few outputs, the first sample that they read and their taps. There are
    none if the rate stays the same.
    """

    rate: float
    target: int
    inputs: int
    outputs: int
    reach: int
    groups: list[tuple[int, Tensor]]


def resample(samples: Tensor, rate: float, target: int, passband: float = math.inf) -> Tensor:
    """(batch, samples) at the `target` rate. Above `passband` Hz, the result may hold aliases."""
    sinc = make_filter(rate, target, passband, samples.device)
    total, pieces = round(samples.shape[1] * target / rate), [samples[:, :0]]
    for start in range(0, total, 2**16):
        count = min(total - start, 2**16)
        begin, size = source_span(sinc, start, count)
        pieces.append(apply_filter(sinc, excerpt(samples, begin, size), start, count))
    return torch.cat(pieces, 1)


def design(rate: Tensor, target: int, passband: float) -> tuple[Tensor, Tensor, Tensor]:
    """(inputs + 2 · reach, outputs) taps of a Kaiser-windowed sinc, then `inputs` and `reach`.

    `rate` is a float64 scalar. An odd one is rounded to a ratio of small numbers, which is at most
    1.4 cents off; `source_span` places each piece exactly, so that the error does not add up.
    """
    choices = torch.arange(32, 641, dtype=torch.float64)
    errors = ((choices * rate / target).round() * target - choices * rate).abs() / choices
    outputs = 32 + errors.argmin()
    inputs = (outputs * rate / target).round().long()
    # The band of transition ends where aliases reach the passband, or else where images begin.
    passed = (0.45 * rate).clamp(max=min(passband, 0.45 * target))
    stopped = torch.where(rate >= target, target - passed, rate / 2)
    # Kaiser's estimates of the length and the shape that attenuate by 90 dB.
    reach = (2.856 * rate / (stopped - passed)).ceil().long()
    positions = torch.arange((inputs + 2 * reach).item()) - reach
    lags = (positions[:, None] * outputs - torch.arange(outputs.item()) * inputs).float() / outputs
    inside = 1 - (lags / reach).square()
    window = torch.i0(8.959 * inside.clamp(min=0).sqrt()) * (inside >= 0)
    taps = window * torch.sinc(lags * ((passed + stopped) / rate).float())
    return taps / taps.sum(0), inputs, reach


def make_filter(rate: float, target: int, passband: float, device: torch.device) -> Filter:
    if torch.jit.is_scripting():
        return _grouped(rate, target, passband, device)
    return _cached(rate, target, passband, device)


def source_span(sinc: Filter, start: int, count: int) -> tuple[int, int]:
    """Where the input for `count` outputs from `start` begins, and its length."""
    first = start // sinc.outputs * sinc.outputs
    periods = (start + count - first + sinc.outputs - 1) // sinc.outputs
    begin = math.floor(first * sinc.rate / sinc.target + 0.5) - sinc.reach
    return begin, periods * sinc.inputs + 2 * sinc.reach


def apply_filter(sinc: Filter, piece: Tensor, start: int, count: int) -> Tensor:
    """(batch, count) outputs from `start`, given the input that `source_span` names."""
    if len(sinc.groups) == 0:
        return piece
    periods = piece.unfold(1, sinc.inputs + 2 * sinc.reach, sinc.inputs)
    parts = [periods[:, :, low : low + taps.shape[0]] @ taps for low, taps in sinc.groups]
    skipped = start % sinc.outputs
    return torch.cat(parts, 2).flatten(1)[:, skipped : skipped + count]


def excerpt(samples: Tensor, begin: int, size: int) -> Tensor:
    """(batch, size) samples from `begin`, with zeros before and after those that exist."""
    piece = samples[:, max(begin, 0) : max(begin + size, 0)]
    lead = min(max(-begin, 0), size)
    missing = size - piece.shape[1]
    return piece if missing == 0 else nn.functional.pad(piece, [lead, missing - lead])


def _grouped(rate: float, target: int, passband: float, device: torch.device) -> Filter:
    groups: list[tuple[int, Tensor]] = []
    if rate == target:
        return Filter(rate, target, 1, 1, 0, groups)
    taps, period, side = design(torch.tensor(rate, dtype=torch.float64), target, passband)
    inputs, outputs, reach = int(period), taps.shape[1], int(side)
    # Fewer outputs in a product would waste the vectors, and more would multiply zeros.
    for first in range(0, outputs, 16):
        low, high = first * inputs // outputs, (first + 15) * inputs // outputs + 2 * reach + 1
        groups.append((low, taps[low:high, first : first + 16].contiguous().to(device)))
    return Filter(rate, target, inputs, outputs, reach, groups)


@functools.lru_cache(16)
def _cached(rate: float, target: int, passband: float, device: torch.device) -> Filter:
    # A filter first made during validation must still serve a training step.
    with torch.inference_mode(False):
        return _grouped(rate, target, passband, device)
