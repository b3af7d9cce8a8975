"""Chords reduced to major and minor triads, the level at which Lee's chapter 6 compares music."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chordnet.theory import VOCABULARIES, Segment, parse_chord

TRIADS = VOCABULARIES["majmin"]
#: The index of `N`, after the 12 major and the 12 minor triads.
REST = TRIADS.no_chord

Triads = NDArray[np.uint8]


@functools.lru_cache(maxsize=4096)
def triad_of(label: str) -> int:
    """The index of the nearest triad. A chord with no third counts as major, and `X` as `N`."""
    return (*TRIADS.nearest(parse_chord(label)), REST)[0]


def triad_runs(chords: Sequence[Segment]) -> tuple[Triads, NDArray[np.float64]]:
    """The triads of gapless `chords`, with repeats joined, and the time at which each ends."""
    triads = np.array([triad_of(chord.label) for chord in chords], np.uint8)
    last = np.diff(triads, append=REST + 1) != 0
    return triads[last], np.array([chord.end for chord in chords], float)[last]


def sample(triads: Triads, ends: NDArray[np.float64], step: float) -> Triads:
    """The triad at the centre of each frame of `step` seconds."""
    return triads[np.searchsorted(ends, np.arange(step / 2, ends[-1], step))]


@functools.cache
def transpositions() -> Triads:
    """(12, 25): row t holds each triad moved up t semitones."""
    rows = [[TRIADS.transpose(triad, up) for triad in range(len(TRIADS))] for up in range(12)]
    return np.array(rows, np.uint8)


@functools.cache
def triad_distances() -> NDArray[np.float32]:
    """(25, 25): Euclidean distances between tonal centroids, as in Lee's figure 6.9, up to 1.

    The centroids are those of ideal triads, and `N` lies at the origin.
    """
    angles = np.pi * np.outer([7 / 6, 3 / 2, 2 / 3], np.arange(12))
    circles = np.array([[1], [1], [0.5]]) * np.exp(1j * angles)
    centroids = np.array([circles[:, sorted(c.pitch_classes)].sum(1) for c in TRIADS.chords])
    distances = np.linalg.norm(centroids[:, None] - centroids, axis=2)
    return (distances / distances.max()).astype(np.float32)


@functools.cache
def shared_tones() -> NDArray[np.int64]:
    """(25, 25): how many tones two triads have in common."""
    tones = [chord.pitch_classes for chord in TRIADS.chords]
    return np.array([[len(one & other) for other in tones] for one in tones])
