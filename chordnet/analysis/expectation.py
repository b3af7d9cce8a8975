"""Which chord a listener expects next (Lee 2008, section 7.3).

Chords are reduced to their triads and named from the tonic, so all major keys share one model
and all minor keys another. What Billboard teaches is refined by what this song has done so far.
"""

import functools
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chordnet.io.text import read_json
from chordnet.locations import CHORD_COUNTS
from chordnet.theory import VOCABULARIES, Chord, Key, Segment, parse_chord, parse_key
from chordnet.theory.keys import MODES
from chordnet.theory.segments import labels_at
from chordnet.theory.smoothing import CORPUS_BACKOFF, witten_bell

VOCABULARY = VOCABULARIES["triads"]
_SIZE = VOCABULARY.no_chord
_START = -1
# Chosen on Billboard's `valid`: the pull of the shorter context for each distinct chord that the
# song has had after a longer one, and the song's longest context.
_SONG_BACKOFF, _SONG_ORDER = 4.0, 8

Counts = dict[tuple[int, ...], Counter[int]]


@dataclass(frozen=True)
class Move:
    """A change of triad, at chord number `position`. Triads are counted from the tonic of `key`."""

    position: int
    key: Key
    history: tuple[int, ...]
    triad: int


@functools.lru_cache(maxsize=4096)
def triad_index(chord: Chord) -> int | None:
    """The nearest major, minor, diminished or augmented triad; None for `N` and `X`."""
    return None if chord.root is None else VOCABULARY.nearest(chord)[0]


def relative_triad(triad: int, key: Key) -> int:
    return VOCABULARY.transpose(triad, -key.tonic)


def moves(chords: Sequence[Segment], keys: Sequence[Segment]) -> Iterator[Move]:
    """Every change of triad that lies in a key. Rests are passed over."""
    heard: list[int] = []
    centres = ((chord.start + chord.end) / 2 for chord in chords)
    for position, name in enumerate(labels_at(keys, centres, "")):
        triad = triad_index(parse_chord(chords[position].label))
        if triad is None or not name or heard[-1:] == [triad]:
            continue
        key = parse_key(name)
        history = [relative_triad(earlier, key) for earlier in heard[-_SONG_ORDER:]]
        yield Move(position, key, (_START, _START, *history), relative_triad(triad, key))
        heard.append(triad)


class Expectation:
    """Interpolated n-grams. `rows` are (mode, second last triad, last triad, triad, songs)."""

    def __init__(self, rows: Iterable[Sequence[int]]) -> None:
        self.rows = sorted(tuple(row) for row in rows)
        self._counts: Counts = defaultdict(Counter)
        for mode, older, last, triad, songs in self.rows:
            for context in ((mode,), (mode, last), (mode, older, last)):
                self._counts[context][triad] += songs

    @classmethod
    def learn(cls, songs: Iterable[Iterable[Move]]) -> "Expectation":
        """A song votes once for each progression in it, however often it repeats it."""
        votes: Counter[tuple[int, ...]] = Counter()
        for song in songs:
            votes.update({(MODES.index(m.key.mode), *m.history[-2:], m.triad) for m in song})
        return cls((*progression, count) for progression, count in votes.items())

    def to_json(self) -> str:
        return json.dumps({"rows": self.rows}, separators=(",", ":")) + "\n"

    def predict(
        self, song: Iterable[Move], order: int = 2, memory: bool = True
    ) -> Iterator[tuple[Move, NDArray[np.float64]]]:
        """Each move, with the (48,) probabilities that were given before it was heard.

        `order` is how many chords of context the corpus model uses, up to 2. With `memory`, the
        song's own earlier moves count too.
        """
        heard: Counts = defaultdict(Counter)
        for move in song:
            chances = self._from_corpus(MODES.index(move.key.mode), move.history, order)
            longest = min(_SONG_ORDER, len(move.history)) if memory else -1
            for size in range(longest + 1):
                counts = heard[move.history[len(move.history) - size :]]
                chances = _interpolate(counts, chances, _SONG_BACKOFF * (1 if size else 4))
                counts[move.triad] += 1
            if move.history[-1] != _START:
                chances[move.history[-1]] = 0
            yield move, chances / chances.sum()

    @functools.cached_property
    def pair_logs(self) -> NDArray[np.float64]:
        """(2, 49, 48): log P(triad | mode, last triad). The last row is for no last triad."""
        table = [
            [self._from_corpus(mode, (last,), int(last < _SIZE)) for last in range(_SIZE + 1)]
            for mode in range(len(MODES))
        ]
        return np.log(table)

    def _from_corpus(self, mode: int, history: tuple[int, ...], order: int) -> NDArray[np.float64]:
        chances = np.full(_SIZE, 1 / _SIZE)
        for size in range(order + 1):
            counts = self._counts.get((mode, *history[len(history) - size :]), Counter())
            chances = _interpolate(counts, chances, CORPUS_BACKOFF)
        return chances


@functools.cache
def default_expectation() -> Expectation:
    """Learnt on Billboard's `train` by `chordnet fit expectation`."""
    return Expectation(read_json(CHORD_COUNTS)["rows"])


def surprisal(chance: float) -> float:
    """In bits: Lee's equation 7.3."""
    return -math.log2(chance)


def _interpolate(
    counts: Counter[int], shorter: NDArray[np.float64], backoff: float
) -> NDArray[np.float64]:
    if not counts:
        return shorter
    seen = np.bincount(list(counts), list(counts.values()), _SIZE)
    return witten_bell(seen, counts.total(), backoff * len(counts), shorter)
