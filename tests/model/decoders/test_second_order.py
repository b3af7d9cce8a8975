import pytest
from experiments.toys import MAJMIN, example, index

from chordnet.model.decoders.second_order import SecondOrder

SONG = example(["F", "G", "C", "Am", "G", "D", "F", "G", "C"])


def chance(labels, **settings):
    structure = SecondOrder(SecondOrder.Settings(**settings), MAJMIN)
    structure.fit([SONG])
    return float(structure.triples.detach().exp()[tuple(map(index, labels.split()))])


def test_without_smoothing_an_unseen_triple_is_all_but_impossible():
    assert chance("F G C", smoothing="none", tied=False) == 1
    assert chance("F G D", smoothing="none", tied=False) < 1e-20


def test_witten_bell_gives_an_unseen_triple_a_share_of_the_first_order():
    first_order = 1.5 / (3 + 25 * 0.5)
    assert chance("F G D", tied=False) == pytest.approx(first_order / (2 + 1))


def test_tying_shares_a_cadence_among_keys():
    assert chance("G A D", smoothing="none", tied=True) == 1
