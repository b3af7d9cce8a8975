import pytest

from chordnet.evaluation.overlap import precision_recall_f, triad_overlap
from chordnet.theory import parse_chord


@pytest.mark.parametrize(
    ("heard", "score"), [("C", 1), ("Am", 2 / 3), ("G", 1 / 3), ("C#", 0), ("N", 0)]
)
def test_triad_overlap_with_c_major_is_as_in_weller(heard, score):
    assert triad_overlap(parse_chord("C"), parse_chord(heard)) == pytest.approx(score)


def test_precision_recall_and_f_follow_from_true_and_false_positives():
    # TP = 6, FP = 4 and FN = 2.
    assert precision_recall_f(6, 10, 8) == pytest.approx((0.6, 0.75, 2 * 0.6 * 0.75 / 1.35))
    assert precision_recall_f(0, 0, 0) == (0, 0, 0)
