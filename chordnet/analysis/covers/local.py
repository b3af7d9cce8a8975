"""Our cover song distance: the best local alignment, in any key and at any tempo.

Each song is read at a rate set by its own chord changes. Two chords that match score by how
rare they are in the two songs, so that sitting on the tonic proves nothing.
"""

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from joblib import cpu_count
from numpy.typing import NDArray

from chordnet.analysis.covers.kernels import local_scores
from chordnet.analysis.covers.progression import Progression, Ranking
from chordnet.analysis.triads import REST, Triads, shared_tones, transpositions

# Scores are whole numbers, so that 32 fit in a vector. These were chosen on simulated covers.
_MATCH, _NEAR, _MISS, _COMMON, _BONUS, _STRETCH = 16, 6, -10, 12, 14, 4
_FRAMES_A_CHORD, _STEP_RANGE = 2.0, (0.5, 2.0)
_LENGTH_POWER = 0.35
# No alignment of this many frames overflows 16 bits. Longer songs are read more coarsely.
_MAX_FRAMES = 1000
# Songs for one call of the kernel: its rows then stay in the cache.
_BLOCK = 24
_MAX_THREADS = 4
# Two columns of this between songs end every alignment.
_WALL = REST + 1
_WALL_SCORE = -32_000


def local_distances(query: Progression, songs: Sequence[Progression]) -> Ranking:
    """From 0, for the query itself, to 1 for a song that shares nothing with it."""
    frames = _frames(query)
    library = [query, *songs]
    blocks = (library[start : start + _BLOCK] for start in range(0, len(library), _BLOCK))
    queries = transpositions()[:, frames].copy()
    query_moves = _moves(frames, still=-1)
    with ThreadPoolExecutor(min(cpu_count(), _MAX_THREADS)) as threads:
        score = functools.partial(_score, queries, query_moves, _pair_scores())
        parts = zip(*threads.map(score, blocks), strict=True)
    scores, lengths = (np.concatenate(part, -1) for part in parts)
    # A longer song has more chances to match by luck.
    best = scores.max(0) * np.minimum(len(frames) / lengths, 1) ** _LENGTH_POWER
    return (1 - best[1:] / max(best[0], 1)).clip(0, 1), scores.argmax(0)[1:]


def _frames(song: Progression) -> Triads:
    """The triads without the rests, a few frames to the usual chord."""
    sounding = song.triads != REST
    durations = song.ends.copy()
    durations[1:] -= song.ends[:-1]
    durations = durations[sounding]
    ends = durations.cumsum()
    ordered, total = np.sort(durations), float(ends[-1])
    # The median by time, which a scatter of short wrong chords does not move.
    usual = float(ordered[ordered.cumsum().searchsorted(total / 2)])
    step = min(max(usual / _FRAMES_A_CHORD, _STEP_RANGE[0]), _STEP_RANGE[1], total)
    step = max(step, total / _MAX_FRAMES)
    return song.triads[sounding][ends.searchsorted(np.arange(step / 2, total, step))]


def _moves(frames: Triads, still: int) -> NDArray[np.int16]:
    """A code for the change into each frame that is the same in every key, or `still`."""
    now = frames.astype(np.int16)
    before = np.concatenate([now[:1], now[:-1]])
    codes = (now - before) % 12 + 12 * (now // 12) + 36 * (before // 12)
    return np.where(now == before, np.int16(still), codes)


def _score(
    queries: Triads, moves: NDArray[np.int16], pairs: NDArray[np.int16], block: list[Progression]
) -> tuple[NDArray[np.int16], NDArray[np.int64]]:
    """(12, songs) scores, and each song's number of frames."""
    songs = [_frames(song) for song in block]
    wall = np.full(2, _WALL, np.uint8)
    joined = np.concatenate([part for song in songs for part in (song, wall)])
    lengths = np.array([len(song) + len(wall) for song in songs])
    shares = np.array([np.bincount(song, minlength=REST) / len(song) for song in songs])
    # The more of a song a triad fills, the less a match with it says.
    chance = (_COMMON * shares).round().astype(np.int16).T.repeat(lengths, axis=1)
    profile = np.ascontiguousarray(pairs.take(joined, axis=1) - chance)
    scores = local_scores(queries, moves, profile, _moves(joined, still=-2), _BONUS, _STRETCH)
    return np.maximum.reduceat(scores, lengths.cumsum() - lengths, axis=1), lengths - len(wall)


def _pair_scores() -> NDArray[np.int16]:
    table = np.full((REST, _WALL + 1), _WALL_SCORE, np.int16)
    table[:, :REST] = np.array([_MISS, _MISS, _NEAR, _MATCH])[shared_tones()[:REST, :REST]]
    return table
