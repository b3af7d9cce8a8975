"""The beat of a MIDI file, which its tempo map gives only if the player followed a click."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from chordnet.rhythm.ellis import beats_of
from chordnet.symbolic.piece import Piece

_FRAME_RATE = 50  # of the onset envelope, in Hz
_CHORD_SPREAD = 0.03  # seconds within which notes count as struck together


def onsets(piece: Piece) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """When notes start, and the weight of each start: long, loud and low notes count more."""
    notes = np.array(sorted(note for track in piece.tracks for note in track.notes))
    start, end, pitch, velocity, _ = notes.T
    weights = velocity / 127 * (0.25 + np.minimum(end - start, 1)) * (1 + (pitch < 52))
    firsts = np.flatnonzero(np.diff(start, prepend=-1) > _CHORD_SPREAD)
    return start[firsts], np.add.reduceat(weights, firsts)


def follows_click(piece: Piece) -> bool:
    """Whether the notes fall on some division of the piece's beats more than chance has them."""
    if len(piece.beats) < 2:
        return False
    times, weights = onsets(piece)
    phases = np.interp(times, piece.beats, np.arange(len(piece.beats)))
    fit = max(
        np.average(np.cos(2 * np.pi * parts * phases), weights=weights) for parts in (1, 2, 3, 4, 6)
    )
    return bool(fit > np.clip(3 / np.sqrt(len(times)), 0.4, 0.95))


def track_beats(piece: Piece) -> Piece:
    """The piece with beats found from its notes, and no downbeats."""
    times, weights = onsets(piece)
    beats = times[:0]
    if len(times) >= 8:
        struck = np.bincount(np.rint(times * _FRAME_RATE).astype(int), np.sqrt(weights))
        envelope = np.convolve(np.r_[struck, 0, 0], [0.5, 1, 0.5], "same")
        beats = beats_of(envelope.astype(np.float32), _FRAME_RATE) / _FRAME_RATE
        beats = np.unique([snap(beat, times, weights, 0.04) for beat in beats])
    return replace(piece, beats=beats.tolist(), downbeats=[], compound=False)


def snap(time: float, times: NDArray, weights: NDArray, reach: float) -> float:
    """The weightiest onset within `reach` of `time`, or `time` itself if there is none."""
    first, last = times.searchsorted([time - reach, time + reach])
    return float(times[first + weights[first:last].argmax()]) if last > first else time
