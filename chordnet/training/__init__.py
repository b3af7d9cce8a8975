"""Training with Lightning: `train` runs any config with any loss."""

from chordnet.training.run import Hardware, train

__all__ = ["Hardware", "train"]
