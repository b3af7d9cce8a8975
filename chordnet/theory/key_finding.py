"""Finding keys from chords: for label files, for corpora without keys, and inside every model."""

import functools
import json
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from chordnet.locations import CHORD_COUNTS
from chordnet.theory.chords import Chord, parse_chord
from chordnet.theory.keys import KEYS, MODES, Key
from chordnet.theory.segments import Segment, merge_repeats
from chordnet.theory.smoothing import CORPUS_BACKOFF, witten_bell
from chordnet.theory.vocabulary import VOCABULARIES

_TRIADS = VOCABULARIES["triads"]
# In the units of `key_scores` times seconds; chosen on Billboard's `valid`.
_CHANGE_COST = 24.0


@functools.lru_cache(maxsize=4096)
def key_scores(chord: Chord) -> tuple[float, ...]:
    """How well a second of `chord` speaks for each of `KEYS`, as log-scores; 0 for `N` and `X`.

    Two things count alike. One is how often Billboard's songs use its triad in that key. The other
    is the mean Temperley weight of its tones, which also hears sevenths and holds for other music,
    with a bonus on the tonic chord to part relative keys.
    """
    if chord.root is None:
        return (0.0,) * len(KEYS)
    triad, tones = _TRIADS.nearest(chord)[0], chord.pitch_classes or {chord.root}

    def score(key: Key) -> float:
        usage = _triad_logs()[MODES.index(key.mode), _TRIADS.transpose(triad, -key.tonic)]
        tonic = chord.root == key.tonic and Chord(key.tonic, key.mode[:3]).pitch_classes <= tones
        return float(usage / 2 + np.mean([key.profile[tone] for tone in tones]) + tonic / 3)

    return tuple(map(score, KEYS))


def key_of_chords(chords: Iterable[Segment]) -> Key | None:
    """The one key that best fits all the chords; None if there is no chord."""
    sounding = _sounding(chords)
    return KEYS[_evidence(sounding).sum(0).argmax()] if sounding else None


def keys_of_chords(chords: Sequence[Segment], change_cost: float = _CHANGE_COST) -> list[Segment]:
    """The best local keys, when each change of key costs `change_cost`; none without a chord."""
    sounding = _sounding(chords)
    if not sounding:
        return []
    # Viterbi is written out, so that analysing a file of labels need not wait for torch to load.
    scores = _evidence(sounding)
    for step in range(1, len(scores)):
        scores[step] += np.maximum(scores[step - 1], scores[step - 1].max() - change_cost)
    path = [int(scores[-1].argmax())]
    for row in scores[-2::-1]:
        path.append(path[-1] if row[path[-1]] >= row.max() - change_cost else int(row.argmax()))
    edges = [0.0, *(chord.start for chord in sounding[1:]), chords[-1].end]
    spans = zip(edges, edges[1:], reversed(path), strict=False)
    return merge_repeats(Segment(start, end, str(KEYS[key])) for start, end, key in spans)


def _sounding(chords: Iterable[Segment]) -> list[Segment]:
    return [chord for chord in chords if parse_chord(chord.label).root is not None]


def _evidence(chords: Sequence[Segment]) -> NDArray[np.float64]:
    """(chords, 24)."""
    scores = np.array([key_scores(parse_chord(chord.label)) for chord in chords])
    return np.multiply(scores, [[chord.duration] for chord in chords])


@functools.cache
def _triad_logs() -> NDArray[np.float64]:
    """(2, 48): log P(triad | mode), with triads counted from the tonic."""
    counts = np.zeros((len(MODES), _TRIADS.no_chord))
    for mode, *_, triad, songs in json.loads(CHORD_COUNTS.read_bytes())["rows"]:
        counts[mode, triad] += songs
    kinds = CORPUS_BACKOFF * (counts > 0).sum(1, keepdims=True)
    return np.log(witten_bell(counts, counts.sum(1, keepdims=True), kinds, 1 / counts.shape[1]))
