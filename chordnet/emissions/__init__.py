"""Emissions score each chord at each frame. `EMISSIONS` names them for configs."""

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.gaussian import Gaussian
from chordnet.emissions.linear import Linear
from chordnet.emissions.network import Network

EMISSIONS: dict[str, type[Emission]] = {
    "gaussian": Gaussian,
    "linear": Linear,
    "network": Network,
}

__all__ = ["EMISSIONS", "Emission", "Scores"]
