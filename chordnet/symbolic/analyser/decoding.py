"""From the analyser's scores to timed chords and keys."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from chordnet.structure import Chain, Distribution
from chordnet.symbolic.analyser.beats import onsets, snap
from chordnet.symbolic.analyser.evidence import evidence, frame_edges
from chordnet.symbolic.analyser.network import VOCABULARY, load_analyser
from chordnet.symbolic.piece import Piece
from chordnet.theory import KEYS, Chord, Segment
from chordnet.theory.segments import fill_gaps, merge_repeats
from chordnet.threads import one_thread

_LONGEST_REST = 2.0  # seconds; a longer silence has no chord
_BASS_CHANGE = -2.5  # frames of certainty that a new inversion must outweigh
_SNAP = 0.49  # of a frame, so that two boundaries never meet


def analyse(piece: Piece, on_grid: bool) -> tuple[list[Segment], list[Segment]]:
    """Chords and keys. Unless the notes are `on_grid`, each change moves to an onset nearby."""
    edges, analyser = frame_edges(piece), load_analyser()
    with one_thread(), torch.no_grad():
        notes = torch.from_numpy(evidence(piece, edges))[None]
        scores = analyser(notes)
        chord_runs, key_runs = _runs(analyser.chords(scores, notes)), _runs(analyser.keys(scores))
        if not on_grid:
            times, weights = onsets(piece)
            reaches = _SNAP * np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:])
            edges[1:-1] = [
                snap(t, times, weights, r) for t, r in zip(edges[1:], reaches, strict=False)
            ]
        bounds = edges.tolist()
        chords = [
            Segment(bounds[first + a], bounds[first + b], label, p)
            for first, last, chord, p in chord_runs
            for a, b, label in _inversions(VOCABULARY.chords[chord], scores.bass[:, first:last])
        ]
        keys = [Segment(bounds[a], bounds[b], str(KEYS[key]), p) for a, b, key, p in key_runs]
    chords = _silence_rests(chords, piece)
    return chords, keys if any(chord.label != "N" for chord in chords) else []


def _runs(model: Distribution) -> Iterator[tuple[int, int, int, float]]:
    """Each run of the best path: its frames, its label and that label's mean posterior."""
    path, posteriors = model.viterbi()[0].numpy(), model.marginals()[0].numpy()
    for first, last in _spans(path):
        confidence = min(float(posteriors[first:last, path[first]].mean()), 1.0)
        yield first, last, int(path[first]), round(confidence, 4)


def _inversions(chord: Chord, bass: Tensor) -> Iterator[tuple[int, int, str]]:
    """The frames and label of each inversion in turn. bass: (1, frames, 12) log-probabilities."""
    tones = sorted(chord.pitch_classes) or [0]
    path = Chain(bass[..., tones].exp(), _BASS_CHANGE * (1 - torch.eye(len(tones)))).viterbi()[0]
    for first, last in _spans(path.numpy()):
        yield first, last, chord.over(tones[path[first]]).label()


def _spans(path: np.ndarray) -> Iterator[tuple[int, int]]:
    return pairwise([*np.flatnonzero(np.diff(path, prepend=-1)).tolist(), len(path)])


def _silence_rests(chords: list[Segment], piece: Piece) -> list[Segment]:
    """`N` before the first pitched note, after the last, and in long rests."""
    notes = sorted(note for track in piece.tracks if track.pitched for note in track.notes)
    phrases = [[notes[0].start, notes[0].end]]
    for note in notes:
        if note.start > phrases[-1][1] + _LONGEST_REST:
            phrases.append([note.start, note.end])
        phrases[-1][1] = max(phrases[-1][1], note.end + note.pedalled)
    if phrases[0][0] < 0.02:
        phrases[0][0] = 0.0
    kept = [
        Segment(max(chord.start, start), min(chord.end, end), chord.label, chord.confidence)
        for start, end in phrases
        for chord in chords
        if chord.start < end and start < chord.end
    ]
    filled = fill_gaps(kept, piece.duration, "N")
    return merge_repeats(
        Segment(c.start, c.end, c.label, 1.0 if c.confidence is None else c.confidence)
        for c in filled
    )
