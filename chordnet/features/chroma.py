"""Folding any front end's pitches into one octave."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.features import loudness, pitch_spectrum
from chordnet.features.base import CHROMA, Feature, Layout
from chordnet.settings import bounded

_LOWEST = {"spectrum": loudness.LOWEST_PITCH, "pitches": pitch_spectrum.LOWEST_PITCH}


class Chroma(Feature):
    """The sum over the octaves of each pitch class. A chroma passes unchanged."""

    @dataclass(frozen=True)
    class Settings:
        """`bass` is the weight of the bass half of bass-treble features."""

        bass: float = bounded(1.0, 0, 10)

    folding: Tensor

    def __init__(self, settings: Settings, source: Layout) -> None:
        super().__init__()
        source.require("features: chroma", "chroma", "bass-treble", *_LOWEST)
        self.layout = CHROMA
        pitches = torch.arange(source.size) + _LOWEST.get(source.kind, 0)
        folding = nn.functional.one_hot(pitches % 12).float()
        if source.kind == "bass-treble":
            folding[:12] *= settings.bass
        self.register_buffer("folding", folding, persistent=False)

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        return values @ self.folding
