"""Features: a front end turns samples into frames, a grid pools them, and stages refine them.

The tables here give each part the name by which a config asks for it.
"""

from chordnet.features.base import Feature, Layout
from chordnet.features.batch import FrameBatch
from chordnet.features.beat_grid import BeatGrid
from chordnet.features.chroma import Chroma
from chordnet.features.comb import CombChroma
from chordnet.features.constant_q import ConstantQChroma
from chordnet.features.enhancements import Compress, Normalise, Smooth
from chordnet.features.frames import Example, Frames, Targets
from chordnet.features.front_end import FrontEnd
from chordnet.features.grids import FixedGrid, Grid, TimedGrid
from chordnet.features.loudness import LoudnessSpectrum
from chordnet.features.nnls import NnlsChroma
from chordnet.features.pitch_spectrum import PitchSpectrum
from chordnet.features.regression import RegressionChroma
from chordnet.features.tonnetz import BassTonnetz, TonalCentroid

FRONT_ENDS: dict[str, type[FrontEnd]] = {
    "nnls": NnlsChroma,
    "spectrum": LoudnessSpectrum,
    "pitches": PitchSpectrum,
    "constant-q": ConstantQChroma,
    "comb": CombChroma,
}
GRIDS: dict[str, type[Grid]] = {
    "fixed": FixedGrid,
    "timed": TimedGrid,
    "beats": BeatGrid,
}
FEATURES: dict[str, type[Feature]] = {
    "regression-chroma": RegressionChroma,
    "chroma": Chroma,
    "compress": Compress,
    "normalise": Normalise,
    "smooth": Smooth,
    "tonal-centroid": TonalCentroid,
    "bass-tonnetz": BassTonnetz,
}

__all__ = [
    "FEATURES",
    "FRONT_ENDS",
    "GRIDS",
    "Example",
    "Feature",
    "FrameBatch",
    "Frames",
    "FrontEnd",
    "Grid",
    "Layout",
    "Targets",
]
