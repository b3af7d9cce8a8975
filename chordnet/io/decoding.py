"""What the two audio decoders share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chordnet.errors import InputError

BLOCK_FRAMES = 2**16
# Encoders pad, so a stream may differ from its header by this much without being damaged.
SLACK_SECONDS = 0.2
#: Samples as (frames, channels), and their rate.
Block = tuple[NDArray[np.float32], float]


@dataclass
class Decoding:
    """One file's name for messages, its limit, and why part of it was lost, if any was."""

    name: str
    max_seconds: float
    damage: str = ""

    def lose(self, cause: str = "holds no audio samples that can be decoded") -> None:
        self.damage = self.damage or cause

    def too_long(self) -> InputError:
        return InputError(
            f"{self.name}: longer than the limit of {self.max_seconds / 3600:g} hours"
        )
