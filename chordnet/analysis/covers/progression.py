"""What the search knows of a song."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chordnet.analysis.triads import REST, Triads, triad_runs
from chordnet.theory import Segment

#: For each song, its distance from the query and the semitones by which it lies above it.
Ranking = tuple[NDArray[np.float64], NDArray[np.int64]]


class Progression(NamedTuple):
    """Runs of triads and rests, and the time in seconds at which each ends."""

    triads: Triads
    ends: NDArray[np.float64]

    @classmethod
    def of(cls, chords: Sequence[Segment]) -> "Progression":
        return cls(*triad_runs(chords))

    @property
    def has_chords(self) -> bool:
        return bool(self.triads.tobytes().strip(bytes([REST])))
