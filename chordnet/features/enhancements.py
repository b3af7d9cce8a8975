"""Compression, normalisation and smoothing: the enhancements of Su's lecture."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import torch
from torch import Tensor, nn

from chordnet.errors import UsageError
from chordnet.features.base import Feature, Layout
from chordnet.settings import bounded


class Compress(Feature):
    """log(1 + γ|x|), or |x|^γ."""

    @dataclass(frozen=True)
    class Settings:
        law: Literal["log", "power"] = "log"
        gamma: float = bounded(10.0, 1e-3, 1e6)

        def __post_init__(self) -> None:
            if self.law == "power" and self.gamma > 4:
                raise UsageError(
                    f"features: compress.gamma: {self.gamma:g} is out of range for a power; "
                    "accepted: from 0.001 to 4"
                )

    def __init__(self, settings: Settings, source: Layout) -> None:
        super().__init__()
        self.layout, self.law, self.gamma = _by_value(source), settings.law, settings.gamma

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        if self.law == "log":
            return torch.log1p(self.gamma * values.abs())
        # A root has no finite slope at 0.
        return values.abs().clamp(min=1e-12).pow(self.gamma) * (values != 0)


class Normalise(Feature):
    """Each frame over its norm. A frame of zeros stays so."""

    @dataclass(frozen=True)
    class Settings:
        norm: Literal["max", "sum", "euclidean"] = "max"

    def __init__(self, settings: Settings, source: Layout) -> None:
        super().__init__()
        self.layout = source if settings.norm == "euclidean" else _by_value(source)
        self.order = {"max": math.inf, "sum": 1.0, "euclidean": 2.0}[settings.norm]

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        return nn.functional.normalize(values, self.order, 2, 1e-9)


class Smooth(Feature):
    """The mean or median of `frames` frames, from ⌊(frames - 1) / 2⌋ before each. Ends repeat."""

    @dataclass(frozen=True)
    class Settings:
        filter: Literal["mean", "median"] = "mean"
        frames: int = bounded(20, 1, 128)

    def __init__(self, settings: Settings, source: Layout) -> None:
        super().__init__()
        self.median, self.frames = settings.filter == "median", settings.frames
        self.layout = _by_value(source) if self.median else source

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        frames = torch.arange(values.shape[1] + self.frames - 1, device=values.device)
        frames = torch.minimum((frames - (self.frames - 1) // 2).clamp(min=0), lengths[:, None] - 1)
        padded = values.gather(1, frames[:, :, None].expand(-1, -1, values.shape[2]))
        windows = padded.unfold(1, self.frames, 1)
        if not self.median:
            return windows.mean(3)
        middle = windows.sort(3)[0][:, :, :, (self.frames - 1) // 2 : self.frames // 2 + 1]
        return middle.mean(3)


def _by_value(source: Layout) -> Layout:
    """A function of each value commutes with transposition only if that merely reorders them."""
    reorders = source.rotation is not None and bool((source.rotation % 1 == 0).all())
    return source if reorders else replace(source, rotation=None)
