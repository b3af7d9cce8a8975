"""Grids decide which of a front end's frames are averaged into one frame of the model."""

from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor

from chordnet.features.base import NoSettings
from chordnet.features.frames import Frames
from chordnet.io.audio import Audio
from chordnet.settings import bounded


class Grid:
    """A subclass takes `(settings)`. It never sees a label."""

    Settings: ClassVar[type[Any]] = NoSettings

    def starts(self, frames: Frames, audio: Audio | None) -> Tensor:
        """The rising indices, from 0, at which runs begin. `audio` is None for chroma input."""
        raise NotImplementedError


class RegularGrid(Grid):
    """Runs of equal length, whatever the recording holds, so that a batch is pooled at once."""

    def step(self, seconds: float) -> int:
        """How many frames of this length make one run."""
        raise NotImplementedError

    def starts(self, frames: Frames, audio: Audio | None) -> Tensor:
        return torch.arange(0, len(frames), self.step(float(frames.boundaries[1])))


class FixedGrid(RegularGrid):
    """Runs of a fixed number of frames."""

    @dataclass(frozen=True)
    class Settings:
        frames: int = bounded(1, 1, 256)

    def __init__(self, settings: Settings) -> None:
        self.frames = settings.frames

    def step(self, seconds: float) -> int:
        return self.frames


class TimedGrid(RegularGrid):
    """Runs of the whole number of frames that comes nearest to `seconds`, for any front end."""

    @dataclass(frozen=True)
    class Settings:
        seconds: float = bounded(0.2, 0.001, 30)

    def __init__(self, settings: Settings) -> None:
        self.seconds = settings.seconds

    def step(self, seconds: float) -> int:
        return max(round(self.seconds / seconds), 1)
