"""Local keys for a file of chord labels that gives none."""

from collections.abc import Sequence

import numpy as np

from chordnet.analysis.expectation import default_expectation, relative_triad, triad_index
from chordnet.theory import KEYS, Segment, parse_chord
from chordnet.theory.segments import merge_repeats

# In nats; the best of 8, 12, 16, 24 and 32 on Billboard's `valid`.
_CHANGE_COST = 16.0


def keys_of_chords(chords: Sequence[Segment], change_cost: float = _CHANGE_COST) -> list[Segment]:
    """The likeliest keys under the model of expectation; none if there is no chord."""
    indexed = [(chord, triad_index(parse_chord(chord.label))) for chord in chords]
    sounding = [(chord, triad) for chord, triad in indexed if triad is not None]
    if not sounding:
        return []
    logs = default_expectation().pair_logs
    modes = np.array([key.index // 12 for key in KEYS])
    relative = np.array([[relative_triad(triad, key) for key in KEYS] for _, triad in sounding])
    before = np.vstack([np.full(len(KEYS), -1), relative[:-1]])
    # A triad that only repeats is new evidence for the key, but not a move.
    before[before == relative] = -1
    scores = logs[modes, before, relative]
    for step in range(1, len(scores)):
        scores[step] += np.maximum(scores[step - 1], scores[step - 1].max() - change_cost)
    path = [int(scores[-1].argmax())]
    for row in scores[-2::-1]:
        path.append(path[-1] if row[path[-1]] >= row.max() - change_cost else int(row.argmax()))
    edges = [0.0, *(chord.start for chord, _ in sounding[1:]), chords[-1].end]
    spans = zip(edges, edges[1:], reversed(path), strict=False)
    return merge_repeats(Segment(start, end, str(KEYS[key])) for start, end, key in spans)
