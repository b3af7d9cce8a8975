"""Lee's cover song distance (2008, section 6.2.2)."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chordnet.analysis.covers.kernels import warping_costs
from chordnet.analysis.covers.progression import Progression, Ranking
from chordnet.analysis.expectation import default_expectation
from chordnet.analysis.triads import REST, Triads, sample, transpositions, triad_distances

_STEP_SECONDS, _MAX_FRAMES = 1.0, 1200
# The chance of staying on a chord from one frame to the next.
_STAY = 0.6
# Lee gives no weight for the transition cost; on simulated covers 0, 0.1 and 0.4 do alike.
_TRANSITION_WEIGHT = 0.1


def lee_distances(query: Progression, songs: Sequence[Progression]) -> Ranking:
    """The cost of warping one whole song onto another, over the sum of their lengths."""
    (root, frames), *others = map(_in_c, (query, *songs))
    lengths = np.array([len(other) for _, other in others])
    joined = np.concatenate([other for _, other in others])
    edges = np.concatenate([[0], lengths.cumsum()])
    transitions = _TRANSITION_WEIGHT * _transition_costs()
    costs = warping_costs(frames, joined, edges, triad_distances(), transitions)
    return costs / (len(frames) + lengths), np.array([other - root for other, _ in others])


def _in_c(song: Progression) -> tuple[int, Triads]:
    """The root of the most frequent chord, which stands for the key, and the frames moved to C."""
    step = np.clip(_STEP_SECONDS, song.ends[-1] / _MAX_FRAMES, song.ends[-1])
    frames = sample(song.triads, song.ends, step)
    root = int(np.bincount(frames, minlength=REST)[:REST].argmax()) % 12
    return root, transpositions()[-root][frames]


@functools.cache
def _transition_costs() -> NDArray[np.float32]:
    """(25, 25): minus the log-probability of each move between frames, in C major."""
    moves = np.full((REST + 1, REST + 1), 1 / REST)
    moves[:REST, :REST] = np.exp(default_expectation().pair_logs[0, :REST, :REST])
    np.fill_diagonal(moves, 0)
    chances = (1 - _STAY) * moves / moves.sum(1, keepdims=True) + _STAY * np.eye(REST + 1)
    return -np.log(chances).astype(np.float32)
