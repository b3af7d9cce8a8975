"""The tonal centroid (Harte, Sandler and Gasser 2006), as Lee (2008) and Chen et al. use it."""

import math

import torch
from torch import Tensor, nn

from chordnet.features.base import CHROMA, Feature, Layout, NoSettings

# The radius of the circles of fifths, minor thirds and major thirds, and the angle of a semitone.
_CIRCLES = ((1.0, 7 * math.pi / 6), (1.0, 3 * math.pi / 2), (0.5, 2 * math.pi / 3))


def centroid_basis() -> Tensor:
    """(12, 6): Φ transposed, from Lee's equation 3.4, whose second row should read cos(7πb/6)."""
    return torch.tensor(
        [
            [
                radius * wave(pitch * step)
                for radius, step in _CIRCLES
                for wave in (math.sin, math.cos)
            ]
            for pitch in range(12)
        ]
    )


def _centroid_rotation() -> Tensor:
    """(6, 6): a semitone turns each circle by its own angle."""
    turns = [(math.cos(step), math.sin(step)) for _, step in _CIRCLES]
    return torch.block_diag(*(torch.tensor([[cos, -sin], [sin, cos]]) for cos, sin in turns))


class TonalCentroid(Feature):
    """Φ c / ‖c‖₁: where a chroma's centre of mass lies on the three circles."""

    basis: Tensor

    def __init__(self, settings: NoSettings, source: Layout) -> None:
        super().__init__()
        source.require("features: tonal-centroid", "chroma")
        self.layout = Layout("tonal-centroid", 6, _centroid_rotation())
        self.register_buffer("basis", centroid_basis(), persistent=False)

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        return nn.functional.normalize(values, 1.0, 2, 1e-9) @ self.basis


class BassTonnetz(Feature):
    """Φ times the bass, then the treble as it is: the 18 values of Chen et al., section 2.2."""

    matrix: Tensor

    def __init__(self, settings: NoSettings, source: Layout) -> None:
        super().__init__()
        source.require("features: bass-tonnetz", "bass-treble")
        rotation = torch.block_diag(_centroid_rotation(), CHROMA.rotation)
        self.layout = Layout("tonnetz-treble", 18, rotation)
        matrix = torch.block_diag(centroid_basis(), torch.eye(12))
        self.register_buffer("matrix", matrix, persistent=False)

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        return values @ self.matrix
