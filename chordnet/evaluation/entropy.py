"""How predictable chord sequences are: the variable-length Markov model of Chen et al. (2012)."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from chordnet.theory import smoothing

#: The counts of what followed each context, from the empty one to the longest.
Followers = Sequence[Counter[int]]
#: The probability of a symbol, given its followers and the size of the alphabet.
Blend = Callable[[Followers, int, int], float]


def witten_bell(followers: Followers, symbol: int, alphabet: int) -> float:
    """Each order yields to the one below, once for each different symbol that it has seen."""
    chance = 1 / alphabet
    for counts in followers:
        if kinds := sum(count > 0 for count in counts.values()):
            chance = smoothing.witten_bell(counts[symbol], counts.total(), kinds, chance)
    return chance


def fixed_weights(followers: Followers, symbol: int, alphabet: int) -> float:
    """The mean of a uniform guess and the frequency at every order whose context has occurred."""
    chances = [counts[symbol] / counts.total() for counts in followers if counts.total()]
    return (1 / alphabet + sum(chances)) / (1 + len(chances))


def cross_entropy(
    songs: Sequence[Sequence[int]], alphabet: int, order: int, blend: Blend = witten_bell
) -> float:
    """Bits a symbol, when each song in turn is predicted from the counts of all the others."""
    table: defaultdict[tuple[int, ...], Counter[int]] = defaultdict(Counter)

    def followers(song: Sequence[int], place: int) -> Followers:
        return [table[tuple(song[place - n : place])] for n in range(min(order, place) + 1)]

    def count(song: Sequence[int], step: int) -> None:
        for place, symbol in enumerate(song):
            for counts in followers(song, place):
                counts[symbol] += step

    for song in songs:
        count(song, 1)
    bits = 0.0
    for song in songs:
        count(song, -1)
        bits -= sum(math.log2(blend(followers(song, i), s, alphabet)) for i, s in enumerate(song))
        count(song, 1)
    return bits / sum(map(len, songs))
