"""Foote's novelty (2000): a chequerboard kernel slid along the self-similarity matrix."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chordnet.analysis.sections.frames import STEP_SECONDS, ChordFrames, Floats
from chordnet.analysis.triads import TRIADS
from chordnet.io.transcription import Transcription

# In frames; chosen on Billboard's `valid`.
_KERNEL, _APART = 24, 8


def novelty(grid: ChordFrames, half_width: int) -> Floats:
    """With a Gaussian taper, on the dot products of chord tones.

    The kernel is an outer product, so its sum is a squared distance and needs no matrix.
    """
    tones = np.array([[p in c.pitch_classes for p in range(12)] for c in TRIADS.chords], np.float32)
    offsets = (np.arange(-half_width, half_width) + 0.5) / half_width
    kernel = np.sign(offsets) * np.exp(-2 * offsets**2)
    padded = np.pad(tones[grid.triads], ((half_width, half_width - 1), (0, 0)), "symmetric")
    contrast = sliding_window_view(padded, len(kernel), 0) @ (2 * kernel / abs(kernel).sum())
    return (contrast**2).sum(1, dtype=np.float32)


def peaks(curve: Floats, apart: int, threshold: float) -> list[float]:
    """The times of the frames above `threshold` that are highest within `apart` either side."""
    windows = sliding_window_view(np.pad(curve, apart, "edge"), 2 * apart + 1)
    highest = (curve == windows.max(1)) & (curve > threshold)
    return (np.flatnonzero(highest) * STEP_SECONDS).tolist()


def novelty_boundaries(song: Transcription) -> list[float]:
    return peaks(novelty(ChordFrames.of(song), _KERNEL), _APART, 1e-3)
