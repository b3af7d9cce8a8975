"""Training with Lightning: `train` runs any config with any loss."""

from chordnet.training.run import search, train
from chordnet.training.trainer import Hardware

__all__ = ["Hardware", "search", "train"]
