"""Random divisions of a corpus that keep each group of songs, such as an artist's, on one side."""

import itertools
import random
from bisect import bisect_left
from collections.abc import Sequence

from chordnet.data.songs import Song
from chordnet.errors import InputError


def divide(songs: Sequence[Song], shares: Sequence[float], seed: int) -> list[list[Song]]:
    """One part for each share, as near to that size as the groups allow, and never empty."""
    by_group: dict[str, list[Song]] = {}
    for song in songs:
        by_group.setdefault(song.group, []).append(song)
    if len(by_group) < len(shares):
        raise InputError(
            f"this experiment needs at least {len(shares)} songs that share no artist or score, "
            f"and has {len(by_group)}"
        )
    groups = [by_group[name] for name in sorted(by_group)]
    random.Random(seed).shuffle(groups)
    before = list(itertools.accumulate(map(len, groups), initial=0))
    cuts = [0]
    for part, share in enumerate(itertools.accumulate(shares), start=1):
        wanted = bisect_left(before, round(len(songs) * share / sum(shares)))
        cuts.append(min(max(wanted, cuts[-1] + 1), len(groups) - len(shares) + part))
    return [list(itertools.chain(*groups[first:last])) for first, last in itertools.pairwise(cuts)]


def folds(songs: Sequence[Song], count: int, seed: int) -> list[tuple[list[Song], list[Song]]]:
    """The training and the test songs of each fold. Every song is tested once."""
    parts = divide(songs, [1] * count, seed)
    return [([s for part in parts if part is not test for s in part], test) for test in parts]
