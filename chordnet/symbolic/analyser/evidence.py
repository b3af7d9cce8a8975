"""What the notes say of each pitch class, frame by frame."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from chordnet.symbolic.piece import Piece

FEATURES = 16
RINGING, DEEP_BASS = 1, 11  # the features that decoding reads too

_SLICES = 4  # of a frame, each with its own lowest and highest note
_LONGEST_FRAME, _SHORTEST_FRAME = 0.45, 0.1  # seconds
_KEY_FRAMES = 129
_FOLD = np.eye(12, dtype=np.float32)[np.arange(128) % 12]
_REGISTERS = ((0, 48), (48, 60), (60, 72), (72, 128))


def frame_edges(piece: Piece) -> NDArray[np.float64]:
    """Times from 0 to the end that cut each beat into halves, thirds or, if it is slow, more."""
    beats = np.array(piece.beats if len(piece.beats) > 1 else [0.0, 0.5])
    period = max(float(np.median(np.diff(beats))), _SHORTEST_FRAME)
    before = np.arange(beats[0] - period, -period, -period)[::-1]
    beats = np.r_[before, beats, np.arange(beats[-1] + period, piece.duration + period, period)]
    parts = 3 if piece.compound else 2
    while period / parts > _LONGEST_FRAME:
        parts *= 2
    parts = 1 if period / parts < _SHORTEST_FRAME else parts
    edges = np.interp(np.arange(len(beats) * parts) / parts, np.arange(len(beats)), beats)
    inside = np.unique(edges[(edges > 0.02) & (edges < piece.duration - 0.02)])
    return np.r_[0.0, inside, piece.duration]


def evidence(piece: Piece, edges: NDArray[np.float64]) -> NDArray[np.float32]:
    """(frames, 12, FEATURES): how each pitch class sounds, and where the frame is in its bar."""
    frames = len(edges) - 1
    tracks = [np.array(sorted(t.notes)) for t in piece.tracks if t.pitched and t.notes]
    start, end, pitch, velocity, pedalled = np.concatenate(tracks).T
    chordal = np.concatenate([_in_chord(notes[:, 0], notes[:, 1]) for notes in tracks])
    weight = np.minimum(velocity / np.median(velocity), 1.25)

    def slices(times: NDArray) -> NDArray:
        return np.rint(np.interp(times, edges, _SLICES * np.arange(frames + 1))).astype(int)

    first = np.minimum(slices(start), _SLICES * frames - 1)
    last = np.maximum(slices(end), first + 1)

    def roll(stop: NDArray, amounts: NDArray) -> NDArray:
        steps = np.zeros((_SLICES * frames + 1, 128), np.float32)
        np.add.at(steps, (first, pitch.astype(int)), amounts)
        np.add.at(steps, (stop, pitch.astype(int)), -amounts)
        sounding = steps.cumsum(0)[:-1]
        return sounding * (sounding > 1e-3)

    def pooled(values: NDArray) -> NDArray:
        return values.reshape(frames, _SLICES, 12).mean(1)

    held = roll(last, weight)
    ringing = roll(np.maximum(slices(end + pedalled), last), weight)
    heard = held.any(1, keepdims=True)
    lowest, highest = (held > 0).argmax(1), 127 - (held[:, ::-1] > 0).argmax(1)
    depth = np.clip((60 - lowest[:, None]) / 18, 0, 1)
    amounts = [
        held @ _FOLD,
        ringing @ _FOLD,
        roll(first + 1, _SLICES * weight) @ _FOLD,
        roll(last, weight * chordal) @ _FOLD,
        roll(last, weight * np.minimum((last - first) / (4 * _SLICES), 1)) @ _FOLD,
        *(held[:, low:high] @ _FOLD[low:high] for low, high in _REGISTERS),
    ]
    columns = [np.log1p(pooled(amount)) for amount in amounts]
    columns += [pooled(_FOLD[line] * heard) for line in (lowest, highest)]
    columns.append(pooled(_FOLD[lowest] * heard * depth))
    scale = uniform_filter1d(columns[0], _KEY_FRAMES, axis=0, mode="constant")
    columns.append(scale / (scale.max(1, keepdims=True) + 1e-4))
    metre = [_marks(edges, piece.beats), _marks(edges, piece.downbeats), np.diff(edges).clip(max=1)]
    columns += [np.repeat(values[:, None], 12, 1) for values in metre]
    return np.stack(columns, -1).astype(np.float32)


def _in_chord(start: NDArray, end: NDArray) -> NDArray:
    """Whether each note of a track has two others sounding at its middle, as no melody does."""
    middle = (start + end) / 2
    return start.searchsorted(middle, "right") - np.sort(end).searchsorted(middle, "right") >= 3


def _marks(edges: NDArray, times: list[float]) -> NDArray:
    """1 for each frame that starts at one of `times`."""
    marks = np.zeros(len(edges))
    marks[np.rint(np.interp(times, edges, np.arange(len(edges)))).astype(int)] = 1
    return marks[:-1]
