"""Resampling a stream of mono blocks.

soxr keeps the whole band, with a long filter. A front end reads only the lower part of it, and may
let aliases fall on the rest. Its filter is then so short that, applied as a few matrix products, it
takes a fraction of soxr's time.
"""

import functools
import math
from typing import Protocol, cast

import numpy as np
import soxr
from numpy.typing import NDArray

Samples = NDArray[np.float32]

_ATTENUATION_DB = 90
# Outputs of one matrix product: fewer would waste the vectors, and more would multiply zeros.
_GROUP = 16
# Beyond these, soxr is as quick.
_MAX_REACH, _MAX_PHASES = 128, 441


class Resampler(Protocol):
    def resample_chunk(self, samples: Samples, /, last: bool = False) -> Samples:
        """The output that these samples complete; after the `last`, all that is left."""


def make_resampler(source: float, target: int, passband: float | None = None) -> Resampler:
    """From one rate to another. Only the frequencies up to `passband` Hz need come out right."""
    if passband is not None and 2 * passband < target < source == int(source):
        # Kaiser's estimate, for a band of transition that ends where aliases reach the passband.
        width = 2 * math.pi * (target - 2 * passband) / source
        reach = math.ceil((_ATTENUATION_DB - 8) / (2 * 2.285 * width))
        if reach <= _MAX_REACH and target // math.gcd(int(source), target) <= _MAX_PHASES:
            return _Decimator(int(source), target, reach)
    return cast(Resampler, soxr.ResampleStream(source, target, 1, quality="MQ"))


class _Decimator:
    """A polyphase filter that reads `reach` samples on either side of each output."""

    def __init__(self, source: int, target: int, reach: int) -> None:
        self._inputs, self._outputs, self._groups = _design(source, target, reach)
        self._overhang = 2 * reach + self._inputs
        self._waiting: Samples = np.zeros(reach, np.float32)
        self._read = self._written = 0

    def resample_chunk(self, samples: Samples, /, last: bool = False) -> Samples:
        self._read += len(samples)
        tail = np.zeros(last * (self._overhang + self._inputs), np.float32)
        samples = np.concatenate([self._waiting, samples, tail])
        periods = max(len(samples) - self._overhang, 0) // self._inputs
        output = np.empty((periods, self._outputs), np.float32)
        for start, first, taps in self._groups:
            rows = samples[start:][: periods * self._inputs].reshape(periods, self._inputs)
            np.matmul(rows[:, : len(taps)], taps, out=output[:, first : first + _GROUP])
        self._waiting = samples[periods * self._inputs :]
        due = (self._read * self._outputs + self._inputs // 2) // self._inputs - self._written
        self._written += output.size
        return output.reshape(-1)[:due]


@functools.cache
def _design(
    source: int, target: int, reach: int
) -> tuple[int, int, list[tuple[int, int, Samples]]]:
    """A period's inputs and outputs, and each group's first input, first output and taps."""
    step = source / target
    outputs = target // math.gcd(source, target)
    # A period holds all that one group reads, so that its rows do not overlap.
    shortest = _GROUP * math.ceil(1 + (2 * reach + 2) / step / _GROUP)
    outputs *= math.ceil(shortest / outputs)
    beta, groups = 0.1102 * (_ATTENUATION_DB - 8.7), []
    for first in range(0, outputs, _GROUP):
        centres = reach + step * np.arange(first, min(first + _GROUP, outputs))
        start = math.ceil(centres[0] - reach)
        distances = np.arange(start, int(centres[-1]) + reach + 1)[:, None] - centres
        inside = 1 - (distances / reach) ** 2
        taps = np.sinc(distances / step) * np.i0(beta * np.sqrt(inside.clip(0))) * (inside >= 0)
        groups.append((start, first, (taps / taps.sum(0)).astype(np.float32)))
    return outputs * source // target, outputs, groups
