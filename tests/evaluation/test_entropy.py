import math
from collections import Counter

import pytest

from chordnet.evaluation.entropy import cross_entropy, fixed_weights, witten_bell

FOLLOWERS = [Counter({0: 3, 1: 1}), Counter({1: 1})]


def test_witten_bell_yields_once_for_each_kind_of_symbol():
    order_zero = (1 + 2 / 4) / (4 + 2)
    assert witten_bell(FOLLOWERS, 1, 4) == pytest.approx((1 + order_zero) / 2)


@pytest.mark.parametrize("blend", [witten_bell, fixed_weights])
def test_a_blend_sums_to_one(blend):
    assert sum(blend([*FOLLOWERS, Counter()], symbol, 4) for symbol in range(4)) == pytest.approx(1)


def test_a_song_is_never_predicted_from_itself():
    # Each song's symbol is unseen in the other: 1 / 4 of the 1 / (3 + 1) that is held back.
    assert cross_entropy([[0, 0, 0], [1, 1, 1]], 4, order=2) == pytest.approx(math.log2(16))


def test_only_a_long_enough_context_predicts_a_pattern():
    songs = [[0, 0, 1, 1] * 50] * 4
    assert cross_entropy(songs, 2, order=1) == pytest.approx(1, abs=0.01)
    assert cross_entropy(songs, 2, order=2) < 0.02
