"""Audio as a stream of mono blocks at the rate a model wants. Memory does not grow with length."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soxr
from numpy.typing import NDArray

from chordnet.errors import InputError
from chordnet.io import streams
from chordnet.io.decoders import BLOCK_FRAMES, Block, decode

MAX_SECONDS = 6 * 3600
MIN_SAMPLE_RATE, MAX_SAMPLE_RATE = 4000, 768_000
MAX_CHANNELS = 64

# Channels count as cancelling when their mean keeps less than this share of their power.
_CANCELLED = 0.02


class Audio:
    """A file, as a path, bytes or a binary file object; or a NumPy or torch array.

    An array has the shape (samples,), or channels on either axis.
    """

    def __init__(self, source: Any, sample_rate: float | None = None) -> None:
        self.path = Path(source) if isinstance(source, str | os.PathLike) else None
        self.name = "audio array" if self.path is None else str(self.path)
        self._file: Path | BinaryIO | None = self.path
        if self.path is None and streams.is_stream(source):
            self._file, self.name = streams.seekable(source), streams.name_of(source)
        #: Seconds decoded so far: the whole length once `blocks` is exhausted.
        self.duration = 0.0
        #: The rate of the blocks, once the first has come.
        self.sample_rate = 0.0
        if self._file is None:
            if sample_rate is None:
                raise InputError("an audio array needs its sample_rate")
            self._array, self._rate = _as_array(source), sample_rate

    def blocks(self, sample_rate: float | None = None) -> Iterator[NDArray[np.float32]]:
        """Yield mono float32 blocks at `sample_rate`: by default, that of the recording's start."""
        resampler, rate, offset = None, 0.0, None
        self.duration = elapsed = 0.0
        frames = 0
        for block, block_rate in self._decoded():
            if block_rate != rate:
                if resampler is not None:
                    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)
                self._check_format(block_rate, block.shape[1])
                rate, elapsed, frames = block_rate, self.duration, 0
                self.sample_rate = sample_rate = sample_rate or rate
                resampler = None
                if rate != sample_rate:
                    resampler = soxr.ResampleStream(rate, sample_rate, 1, quality="MQ")
            frames += len(block)
            self.duration = elapsed + frames / rate
            if self.duration > MAX_SECONDS:
                raise InputError(
                    f"{self.name}: longer than the limit of {MAX_SECONDS // 3600} hours"
                )
            mono = self._mix_down(block)
            # Without its offset, a recording does not begin and end with a step.
            offset = mono.mean() if offset is None else offset
            yield mono - offset if resampler is None else resampler.resample_chunk(mono - offset)
        if not rate:
            raise InputError(f"{self.name}: holds no audio samples")
        if resampler is not None:
            yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    def read(self, sample_rate: int) -> NDArray[np.float32]:
        """The whole recording as one mono array."""
        return np.concatenate(list(self.blocks(sample_rate)))

    def _decoded(self) -> Iterator[Block]:
        if self._file is not None:
            yield from decode(self._file, MAX_SECONDS, self.name)
            return
        for start in range(0, len(self._array), BLOCK_FRAMES):
            yield _as_float(self._array[start : start + BLOCK_FRAMES]), self._rate

    def _check_format(self, rate: float, channels: int) -> None:
        if not MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE:
            accepted = f"{MIN_SAMPLE_RATE:,} to {MAX_SAMPLE_RATE:,} Hz"
            raise InputError(f"{self.name}: a sample rate of {rate:g} Hz; accepted: {accepted}")
        if channels > MAX_CHANNELS:
            raise InputError(f"{self.name}: {channels} channels; accepted: 1 to {MAX_CHANNELS}")

    def _mix_down(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """Without BLAS, whose threads would wait for each other on a busy machine."""
        channels = block.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            mono = functools.reduce(np.add, block.T)
            if channels > 1:
                mono *= 1 / channels
            squares = float(np.einsum("i,i", mono, mono))
            # A few frames tell the channels' own power well enough to suspect that they cancel.
            few = block[::61]
            power = float(np.einsum("ij,ij", few, few)) / few.size * len(block)
        if not squares + power < 1e30:
            raise InputError(f"{self.name}: holds samples that are NaN, infinite or absurdly large")
        if channels == 1:
            return mono
        spread = squares - np.einsum("i->", mono) ** 2 / len(mono)
        if spread < _CANCELLED * power:
            weights = np.full(channels, 1 / channels, np.float32)
            centred = block - block.mean(axis=0)
            covariance = centred.T @ centred
            if weights @ covariance @ weights < _CANCELLED * covariance.trace() / channels:
                # The first loud channel sets the polarity, so it holds from block to block.
                loud = covariance.diagonal() >= 0.5 * covariance.diagonal().max()
                return block @ np.where(covariance[loud.argmax()] < 0, -weights, weights)
        return mono


def mono_block(samples: Any) -> NDArray[np.float32]:
    """A copy of one block of a stream, (samples,) or (samples, channels), averaged to mono."""
    array = _real_array(samples)
    if array.ndim == 2:
        array = array.T if array.shape[1] > MAX_CHANNELS else array
    block = _as_float(array)
    if not (abs(block) < 1e15).all():
        raise InputError("audio array: holds samples that are NaN, infinite or absurdly large")
    return block.copy() if block.ndim == 1 else block.sum(1) / np.float32(block.shape[1])


def _real_array(source: Any) -> NDArray[Any]:
    if hasattr(source, "detach"):
        tensor = source.detach().cpu()
        source = (tensor.float() if tensor.is_floating_point() else tensor).numpy()
    array = np.asarray(source)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise InputError(
            "expected a path, or real samples of shape (samples,), (samples, channels) or "
            f"(channels, samples); got {array.dtype} of shape {array.shape}"
        )
    return array


def _as_array(source: Any) -> NDArray[Any]:
    """(samples, channels), without a copy where that is possible."""
    array = _real_array(source)
    if array.size == 0:
        raise InputError("audio array: holds no audio samples")
    if array.ndim == 1:
        return array[:, None]
    return array.T if array.shape[0] < array.shape[1] else array


def _as_float(block: NDArray[Any]) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        samples = np.ascontiguousarray(block, dtype=np.float32)
    if block.dtype.kind == "f":
        return samples
    # Python's integers become int64, and what people keep in them is 16-bit audio.
    half = 2.0 ** (8 * (2 if block.dtype.itemsize == 8 else block.dtype.itemsize) - 1)
    return (samples - half if block.dtype.kind == "u" else samples) / half
