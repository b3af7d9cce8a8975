import math

import pytest

from chordnet.evaluation.significance import paired_t, signed_rank


def test_the_t_test_is_one_sided():
    # Differences of 1 and 3 give t = 2 on one degree of freedom, a Cauchy distribution.
    assert paired_t([2, 5], [1, 2]) == pytest.approx(0.5 - math.atan(2) / math.pi)


def test_five_wins_out_of_five_have_two_chances_in_32():
    assert signed_rank([1, 2, 3, 4, 5], [0] * 5) == pytest.approx(2 / 32)


@pytest.mark.parametrize("test", [paired_t, signed_rank])
def test_nothing_is_claimed_from_one_pair_or_from_equal_results(test):
    assert test([1], [0]) is None
    assert test([1, 2, 3], [1, 2, 3]) is None
