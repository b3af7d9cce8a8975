"""Emissions score each chord at each frame. `EMISSIONS` names them for configs."""

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.causal import CausalNetwork
from chordnet.emissions.codebook import Codebook
from chordnet.emissions.gaussian import Gaussian
from chordnet.emissions.kernel import Kernel
from chordnet.emissions.knowledge import KnownGaussian
from chordnet.emissions.linear import Linear
from chordnet.emissions.mixture import GaussianMixture
from chordnet.emissions.network import Network
from chordnet.emissions.svm import PairwiseSvm
from chordnet.emissions.templates import Templates
from chordnet.emissions.two_gaussians import TwoGaussians

EMISSIONS: dict[str, type[Emission]] = {
    "gaussian": Gaussian,
    "linear": Linear,
    "network": Network,
    "causal": CausalNetwork,
    "templates": Templates,
    "codebook": Codebook,
    "gaussian-mixture": GaussianMixture,
    "known-gaussian": KnownGaussian,
    "two-gaussians": TwoGaussians,
    "svm": PairwiseSvm,
    "kernel": Kernel,
}

__all__ = ["EMISSIONS", "Emission", "Scores"]
