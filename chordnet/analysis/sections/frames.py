"""A song as evenly spaced frames of triads, and how alike two frames are."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chordnet.analysis.triads import REST, Triads, sample, shared_tones, transpositions, triad_runs
from chordnet.io.transcription import Transcription
from chordnet.theory import parse_key
from chordnet.theory.segments import labels_at

STEP_SECONDS = 0.5
Floats = NDArray[np.float32]


@dataclass(frozen=True)
class ChordFrames:
    """Every array is (frames,).

    Attributes:
        relative: the triads counted from the tonic, with a minor key taken as its relative major.
        minor: whether the key is minor.
        changes: whether a chord begins at the start of the frame, to the nearest frame.
    """

    triads: Triads
    relative: Triads
    minor: NDArray[np.bool_]
    changes: NDArray[np.bool_]

    @classmethod
    def of(cls, song: Transcription) -> "ChordFrames":
        triads = sample(*triad_runs(song.chords), STEP_SECONDS)
        names = labels_at(song.keys, (np.arange(len(triads)) + 0.5) * STEP_SECONDS, "C major")
        keys = {name: parse_key(name) for name in set(names)}
        down = np.array([-7 * keys[name].signature % 12 for name in names], int)
        minor = np.array([keys[name].mode == "minor" for name in names], bool)
        starts = [round(chord.start / STEP_SECONDS) for chord in song.chords]
        changes = np.isin(np.arange(len(triads)), starts)
        return cls(triads, transpositions()[down, triads], minor, changes)

    def __len__(self) -> int:
        return len(self.triads)

    def __getitem__(self, frames: slice) -> "ChordFrames":
        return ChordFrames(*(values[frames] for values in vars(self).values()))

    def similarity(self, these: NDArray[np.int64], those: NDArray[np.int64]) -> Floats:
        """From 0 to 1, for frame indices that broadcast. A repeat in another key is a repeat."""
        table = _likeness()
        return np.maximum(
            table[self.triads[these], self.triads[those]],
            table[self.relative[these], self.relative[those]],
        )


@functools.cache
def _likeness() -> Floats:
    table = np.array([0, 0, 0.3, 1], np.float32)[shared_tones()]
    table[REST, REST] = 1
    return table
