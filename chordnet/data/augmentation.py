"""Random changes to frames that leave their labels true."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from chordnet.features import Example, Targets
from chordnet.model.config import Augmentation
from chordnet.theory import Vocabulary

# Semitones by which songs move, the commonest listed most often.
_STEPS = (1, 1, 1, 2, 2, 2, 3, 5, 7, 9)


def excerpt(example: Example, start: int, frames: int, pace: float) -> Example:
    """`frames` frames from `start`, played `pace` times as fast."""
    if pace == 1 and start + frames <= len(example):
        part = slice(start, start + frames)
        values, targets = example.values[part], example.targets.take(part)
        return Example(example.name, values, example.seconds[part], targets, example.genre)
    positions = (start + pace * torch.arange(frames)).clamp(max=len(example) - 1)
    before, nearest = positions.long(), positions.round().long()
    after = (before + 1).clamp(max=len(example) - 1)
    values = example.values[before].lerp(example.values[after], (positions - before)[:, None])
    targets = example.targets.take(nearest)
    return replace(example, values=values, seconds=example.seconds[nearest], targets=targets)


def modulate(example: Example, vocabulary: Vocabulary, random: np.random.Generator) -> Example:
    """Chroma that moves to another key from one of the chord changes in its second half."""
    chords, bass, tones, keys = example.targets
    half = len(example) // 2
    changes = half + 1 + chords[half:].diff().nonzero()[:, 0]
    if not len(changes):
        return example
    start, up = int(random.choice(changes.numpy())), int(random.choice(_STEPS))

    def moved(labels: Tensor, pitched: int) -> Tensor:
        raised = labels - labels % 12 + (labels + up) % 12
        return torch.where((labels >= 0) & (labels < pitched), raised, labels)

    def joined(old: Tensor, new: Tensor) -> Tensor:
        return torch.cat([old[:start], new[start:]])

    raised = moved(chords, vocabulary.no_chord), moved(bass, 12), tones.roll(up, 1), moved(keys, 24)
    values = joined(example.values, example.values.unflatten(1, (-1, 12)).roll(up, 2).flatten(1))
    return replace(example, values=values, targets=Targets(*map(joined, example.targets, raised)))


def disturb(values: Tensor, settings: Augmentation, random: np.random.Generator) -> Tensor:
    """Change the timbre of (frames, 12 · registers) chroma, and blank some spans."""
    if settings.timbre:
        values = _recolour(values.unflatten(1, (-1, 12)), settings.timbre, random).flatten(1)
    if settings.masking and len(values) > 64:
        values = values.clone()
        # Spans average 8 frames, and half of them hide only one of the two halves of a frame.
        for _ in range(random.poisson(settings.masking * len(values) / 8)):
            start, half = int(random.integers(len(values))), values.shape[1] // 2
            part = (slice(None), slice(None), slice(half), slice(half, None))[random.integers(4)]
            values[start : start + int(random.integers(2, 15)), part] = 0.0
    return values


def _recolour(chroma: Tensor, strength: float, random: np.random.Generator) -> Tensor:
    """What another mix, instrument or encoder might make of (frames, registers, 12) chroma."""

    def factors(spread: float, *shape: int) -> Tensor:
        normal = random.standard_normal(shape, dtype=np.float32)
        return (torch.from_numpy(normal) * (spread * strength)).exp()

    def amount(largest: float) -> float:
        return largest * strength * max(random.uniform(-1, 1), 0)

    frames, registers, _ = chroma.shape
    chroma = chroma.clamp(min=0)
    # Another passage in another key stands in for a melody or a solo that ignores the chord.
    stray = chroma.roll([int(random.integers(frames)), int(random.integers(12))], [0, 2])
    stray = stray * (chroma.sum((1, 2), keepdim=True) > 0)
    detuned = chroma.roll(int(random.choice([-1, 1])), 2)
    chroma = chroma + amount(0.5) * stray + amount(0.25) * detuned + amount(0.2) * chroma.roll(7, 2)
    chroma = chroma ** math.exp(0.15 * strength * random.standard_normal())
    return (
        chroma
        * (factors(0.2, registers, 1) * factors(0.12, registers, 12))
        * factors(0.15, frames, registers, 12)
    )
