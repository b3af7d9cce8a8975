"""Features: a front end turns samples into frames, a grid pools them, and stages refine them.

The tables here give each part the name by which a config asks for it.
"""

from chordnet.features.base import Feature, Layout
from chordnet.features.frames import Example, Frames, Targets
from chordnet.features.front_end import FrontEnd
from chordnet.features.grids import FixedGrid, Grid
from chordnet.features.loudness import LoudnessSpectrum
from chordnet.features.nnls import NnlsChroma
from chordnet.features.regression import RegressionChroma

FRONT_ENDS: dict[str, type[FrontEnd]] = {
    "nnls": NnlsChroma,
    "spectrum": LoudnessSpectrum,
}
GRIDS: dict[str, type[Grid]] = {
    "fixed": FixedGrid,
}
FEATURES: dict[str, type[Feature]] = {
    "regression-chroma": RegressionChroma,
}

__all__ = [
    "FEATURES",
    "FRONT_ENDS",
    "GRIDS",
    "Example",
    "Feature",
    "Frames",
    "FrontEnd",
    "Grid",
    "Layout",
    "Targets",
]
