"""Running a trained model."""

from chordnet.inference.hearing import Hearing
from chordnet.inference.transcriber import Transcriber, transcribe

__all__ = ["Hearing", "Transcriber", "transcribe"]
