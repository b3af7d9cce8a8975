"""Batches of examples. What each epoch holds depends only on the seed and the epoch's number."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import Dataset

from chordnet.data.augmentation import disturb, excerpt, modulate
from chordnet.features import Example, Targets
from chordnet.model import Config
from chordnet.theory import VOCABULARIES

# In frames: a crop with room for two keys, and an example that is more than a clip itself.
_KEYED, _SONG = 512, 1024


class Batch(NamedTuple):
    """`values` (batch, frames, size), `lengths` (batch,), and `seconds` (batch, frames).

    `untimed` says of each item whether it comes from a chord sheet. If it is empty, none does.
    """

    values: Tensor
    lengths: Tensor
    seconds: Tensor
    targets: Targets
    untimed: tuple[bool, ...] = ()


def collate(examples: Sequence[Example]) -> Batch:
    """Pad to one length. In the padding, values and seconds are 0 and targets unknown."""
    fields = zip(*(example.targets for example in examples), strict=True)
    return Batch(
        pad_sequence([example.values for example in examples], batch_first=True),
        torch.tensor([len(example) for example in examples]),
        pad_sequence([example.seconds for example in examples], batch_first=True),
        Targets(*(pad_sequence(list(field), True, padding_value=-1) for field in fields)),
    )


class _Crop(NamedTuple):
    frames: int
    example: int
    start: int
    pace: float


class Epoch(Dataset[Batch]):
    """One pass over random crops, in batches of similar length and about `batch_frames` in all.

    An example of weight w is covered w times, on average. Each of `ranks` processes gets as many
    batches as the others.
    """

    def __init__(
        self,
        examples: Sequence[Example],
        weights: Sequence[float],
        config: Config,
        epoch: int,
        rank: int = 0,
        ranks: int = 1,
    ) -> None:
        self._examples, self._config = examples, config
        self._seed = [config.training.seed, epoch, rank]
        random = np.random.default_rng(self._seed[:2])
        crops = [
            crop
            for index, weight in enumerate(weights)
            for crop in self._crops(index, weight, random)
        ]
        crops = crops or [_Crop(min(len(examples[0]), config.training.crop_frames), 0, 0, 1.0)]
        crops = sorted((crops[i] for i in random.permutation(len(crops))), key=lambda c: -c.frames)
        batches = []
        while crops:
            # Very short crops count as longer ones, since each has a cost of its own.
            size = max(config.training.batch_frames // max(crops[0].frames, 64), 1)
            batches.append(crops[:size])
            crops = crops[size:]
        order = np.resize(random.permutation(len(batches)), math.ceil(len(batches) / ranks) * ranks)
        self._batches = [batches[index] for index in order[rank::ranks]]

    def __len__(self) -> int:
        return len(self._batches)

    def __getitem__(self, index: int) -> Batch:
        random = np.random.default_rng([*self._seed, 1, index])
        settings, excerpts = self._config.augmentation, []
        for crop in self._batches[index]:
            part = excerpt(self._examples[crop.example], crop.start, crop.frames, crop.pace)
            if (
                settings.modulation
                and len(part) >= _KEYED
                and random.random() < settings.modulation
            ):
                part = modulate(part, VOCABULARIES[self._config.vocabulary], random)
            values = disturb(part.values, settings, random)
            excerpts.append(Example(part.name, values, part.seconds, part.targets, part.genre))
        untimed = tuple(self._examples[crop.example].untimed for crop in self._batches[index])
        return collate(excerpts)._replace(untimed=untimed)

    def _crops(self, index: int, weight: float, random: np.random.Generator) -> list[_Crop]:
        length, augmentation = len(self._examples[index]), self._config.augmentation
        longest = self._config.training.crop_frames
        # Shorter crops put more songs in a batch, and longer ones teach the use of repeats.
        size = longest // int(random.choice([1, 1, 2, 4])) if augmentation.excerpts else longest
        sizes = [size] * int(weight * max(length / size, 1) + random.random())
        if length > min(longest, _SONG):
            excerpts = int(weight * augmentation.excerpts + random.random())
            sizes += [int(2 ** random.uniform(3.5, 7.5)) for _ in range(excerpts)]
        crops = []
        for size in sizes:
            pace = math.exp(random.uniform(-1, 1) * math.log1p(augmentation.tempo))
            frames = max(min(size, longest, int(length / pace)), 1)
            # Crops may overhang and are then pushed back, or a song's ends would seldom be seen.
            room = max(length - frames * pace, 0)
            start = min(max(random.uniform(-frames / 4, room + frames / 4), 0), room)
            crops.append(_Crop(frames, index, round(start), pace))
        return crops
