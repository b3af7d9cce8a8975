"""Boundaries from where repeats begin and end, weighed by a small network learnt on Billboard."""

import functools
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from safetensors.numpy import load_file

from chordnet.analysis.sections.frames import STEP_SECONDS, ChordFrames, Floats
from chordnet.analysis.sections.novelty import novelty, peaks
from chordnet.analysis.triads import REST
from chordnet.io.transcription import Transcription
from chordnet.locations import AUXILIARY_WEIGHTS

TABLE = AUXILIARY_WEIGHTS / "boundaries.safetensors"
DILATIONS = (1, 2, 4, 8, 16, 32, 1)
# In frames: the stretches compared either side of a boundary, and the longest song taken whole.
_WINDOWS, _LONGEST = (8, 16, 32, 56), 1440
# Chosen on Billboard's `valid`.
_APART, _THRESHOLD = 10, -1.0


def boundary_curve(grid: ChordFrames) -> Floats:
    """(frames,): the network's logit that a section starts at each frame."""
    edges = np.linspace(0, len(grid), -(-len(grid) // _LONGEST) + 1).round().astype(int)
    pieces = (grid[start:end] for start, end in pairwise(edges))
    return np.concatenate([boundary_logits(_weights(), *evidence(piece)) for piece in pieces])


def repetition_boundaries(song: Transcription, curve: Floats | None = None) -> list[float]:
    """Each peak of the network's curve, moved to a chord change if one is near."""
    curve = boundary_curve(ChordFrames.of(song)) if curve is None else curve
    starts = np.array([chord.start for chord in song.chords])
    times = np.array(peaks(curve, _APART, _THRESHOLD))
    nearest = starts[np.searchsorted((starts[:-1] + starts[1:]) / 2, times)]
    return np.where(abs(nearest - times) <= STEP_SECONDS, nearest, times).tolist()


def boundary_logits(weights: Mapping[str, Any], features: Any, links: Any) -> Any:
    """(frames,): dilated convolutions in which each frame also sees its repeats.

    Written for NumPy arrays and torch tensors alike, so that training runs this same function.
    """
    frames = np.arange(len(features))
    hidden = features @ weights["input"]
    for layer, dilation in enumerate(DILATIONS):
        past, present, future, repeats = weights["layers"][layer]
        mixed = hidden @ present + weights["biases"][layer]
        mixed = mixed + (hidden @ past)[(frames - dilation).clip(0)]
        mixed = mixed + (hidden @ future)[(frames + dilation).clip(0, len(frames) - 1)]
        hidden = hidden + (mixed + links @ (hidden @ repeats)).clip(0)
    return hidden @ weights["output"]


def evidence(grid: ChordFrames) -> tuple[Floats, Floats]:
    """(frames, features), and (frames, frames) weights that link each frame to its repeats."""
    frames = np.arange(len(grid))
    # Column j compares each frame with the one j later, wrapping round at the end.
    partners = (frames[:, None] + frames) % len(grid)
    lagged = grid.similarity(frames[:, None], partners)
    totals = np.concatenate([np.zeros((1, len(grid)), np.float32), lagged.cumsum(0)])
    apart = np.minimum(frames, len(grid) - frames)

    def sides(width: int) -> tuple[Floats, Floats]:
        before = totals[frames] - totals[(frames - width).clip(0)]
        return before / width, (totals[(frames + width).clip(0, len(grid))] - totals[:-1]) / width

    columns = [c for width in _WINDOWS for c in _repeats(*sides(width), apart >= width)]
    columns += [novelty(grid, width) ** 0.5 for width in _WINDOWS]
    columns += list(_place(grid))
    strength = np.exp(10 * (sum(sides(20)) - np.float32(1.5))) * (apart >= 20)
    links = np.zeros_like(lagged)
    links[frames[:, None], partners] = strength / (strength.sum(1, keepdims=True) + 1)
    degrees = np.eye(REST + 1)[grid.relative]
    return np.column_stack([*columns, degrees]).astype(np.float32), links


def _repeats(before: Floats, after: Floats, far: Any) -> Iterator[Floats]:
    """`before` and `after` are (frames, lags): how well each side of a frame recurs at a lag."""
    before, after = (before * far) ** 2, (after * far) ** 2
    yield before.max(1)
    yield after.max(1)
    yield np.minimum(before, after).max(1)
    yield 2 * (after - before).max(1)
    yield 2 * (before - after).max(1)
    yield 2 * before.mean(1)
    yield 2 * after.mean(1)
    yield 5 * np.sqrt(((after**2 - before**2) ** 2).mean(1))


def _place(grid: ChordFrames) -> Iterator[Any]:
    frames = np.arange(len(grid))
    yield np.ones(len(grid))
    yield grid.changes
    yield np.diff(grid.triads, prepend=REST) != 0
    yield grid.minor
    yield np.bincount(grid.triads)[grid.triads] / len(grid)
    yield np.exp(-frames / 40)
    yield np.exp(-frames[::-1] / 40)


@functools.cache
def _weights() -> dict[str, Floats]:
    return {name: values.astype(np.float32) for name, values in load_file(TABLE).items()}
