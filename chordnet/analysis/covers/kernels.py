"""The two alignments, compiled by numba. Each takes many songs, joined end to end."""

import numpy as np
from numpy.typing import NDArray

from chordnet.compilation import compiled


@compiled
def warping_costs(
    query: NDArray[np.uint8],
    songs: NDArray[np.uint8],
    edges: NDArray[np.int64],
    states: NDArray[np.float32],
    transitions: NDArray[np.float32],
) -> NDArray[np.float64]:
    """Lee's equations 6.1 and 6.2: the cheapest path from corner to corner, for each song.

    A step pays `states[a, b]`, and the difference between the `transitions` of the two moves.
    """
    costs = np.empty(len(edges) - 1)
    for index in range(len(costs)):
        song = songs[edges[index] : edges[index + 1]]
        above, row = np.full(len(song) + 1, np.inf), np.full(len(song) + 1, np.inf)
        above[0] = 0.0
        for i in range(len(query)):
            a = query[i]
            a_moves, a_stays = transitions[query[max(i - 1, 0)], a], transitions[a, a]
            row[0] = np.inf
            for j in range(len(song)):
                b = song[j]
                b_moves, b_stays = transitions[song[max(j - 1, 0)], b], transitions[b, b]
                row[j + 1] = states[a, b] + min(
                    above[j] + abs(a_moves - b_moves),
                    above[j + 1] + abs(a_moves - b_stays),
                    row[j] + abs(a_stays - b_moves),
                )
            above, row = row, above
        costs[index] = above[-1]
    return costs


@compiled
def local_scores(
    queries: NDArray[np.uint8],
    query_moves: NDArray[np.int16],
    profile: NDArray[np.int16],
    moves: NDArray[np.int16],
    bonus: int,
    stretch: int,
) -> NDArray[np.int16]:
    """(transpositions, columns): the best local alignment that ends in each column.

    `queries` is (transpositions, rows) of triads, and `profile[triad]` scores one against every
    column. Equal `moves` earn `bonus`; a step of two rows or two columns costs `stretch`. No step
    stays in its row, so the loop over columns runs on vectors.
    """
    columns = profile.shape[1]
    best = np.zeros((len(queries), columns), np.int16)
    zero, extra, cost = np.int16(0), np.int16(bonus), np.int16(stretch)
    for transposition in range(len(queries)):
        rows = np.zeros((3, columns + 2), np.int16)
        peak = best[transposition]
        for i in range(queries.shape[1]):
            row, last, older = rows[i % 3, 2:], rows[(i + 2) % 3], rows[(i + 1) % 3]
            scores, move = profile[queries[transposition, i]], query_moves[i]
            for j in range(columns):
                before = max(last[j + 1], np.int16(max(last[j], older[j + 1]) - cost))
                gain = np.int16(scores[j] + (extra if moves[j] == move else zero))
                value = max(np.int16(before + gain), zero)
                row[j] = value
                peak[j] = max(peak[j], value)
    return best
