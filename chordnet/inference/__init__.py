"""Running a trained model."""

from chordnet.inference.alignment import align
from chordnet.inference.prediction import Prediction
from chordnet.inference.transcriber import Transcriber, transcribe
from chordnet.released import old_names

__all__ = ["Prediction", "Transcriber", "align", "transcribe"]
__getattr__ = old_names(__name__)
