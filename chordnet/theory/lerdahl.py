"""Distances in Lerdahl's tonal pitch space (2001), and the chords that belong to a key."""

import functools
import itertools
import math

from chordnet.theory.chords import Chord
from chordnet.theory.keys import KEYS, Key

# The scale degree, from 0, that each interval above the tonic inflects.
_DEGREES = (0, 1, 1, 2, 2, 3, 3, 4, 5, 5, 6, 6)


def is_diatonic(chord: Chord, key: Key) -> bool:
    """Whether the chord lies in the key's scale. In minor, V and vii may have the leading note."""
    tones = chord.pitch_classes
    if key.mode == "minor" and chord.root in ((key.tonic + 7) % 12, (key.tonic + 11) % 12):
        tones -= {(key.tonic + 11) % 12}
    return chord.root is not None and tones <= key.scale


def chord_distance(first: Chord, second: Chord, key: Key) -> int:
    """δ = j + k between two chords of one key: 5 from I to V, 7 to vi, and 8 to ii.

    j counts steps on the diatonic circle of fifths, and k the notes that are new at the levels of
    the root, the fifth and the chord.
    """
    assert first.root is not None and second.root is not None
    steps = _DEGREES[(second.root - key.tonic) % 12] - _DEGREES[(first.root - key.tonic) % 12]
    fifths = 2 * steps % 7
    new = sum(len(b - a) for a, b in zip(_levels(first), _levels(second), strict=True))
    return min(fifths, 7 - fifths) + new


def key_distance(first: Key, second: Key) -> int:
    """The regional distance: 7 from C to G, F, a and c, and the least sum of steps further off."""
    return int(_key_distances()[first.index][second.index])


def _levels(chord: Chord) -> list[frozenset[int]]:
    assert chord.root is not None
    fifths = {(chord.root + step) % 12 for step in chord.intervals & {0, 6, 7, 8}}
    return [frozenset({chord.root}), frozenset(fifths), chord.pitch_classes]


def _step(first: Key, second: Key) -> float:
    """δ = i + j + k to a pivot region: the parallel key, or the key of a diatonic triad."""
    home, away = (Chord(key.tonic, key.mode[:3]) for key in (first, second))
    if first.tonic != second.tonic and not away.pitch_classes <= first.scale:
        return math.inf
    # Each step on the circle of fifths (i) also brings one new note into the scale (k).
    return 2 * len(second.scale - first.scale) + chord_distance(home, away, first)


@functools.cache
def _key_distances() -> list[list[float]]:
    table = [[_step(first, second) for second in KEYS] for first in KEYS]
    for via, first, second in itertools.product(range(len(KEYS)), repeat=3):
        table[first][second] = min(table[first][second], table[first][via] + table[via][second])
    return table
