import numpy as np
import pytest
import torch
from experiments.toys import MAJMIN, apply, example, held, index
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from chordnet.emissions.svm import PairwiseSvm, couple, platt
from chordnet.features.base import CHROMA


def fitted(labels, tied):
    clean = example(held(labels, 40)).values
    noise = 0.3 * torch.randn(clean.shape, generator=torch.Generator().manual_seed(0))
    emission = PairwiseSvm(PairwiseSvm.Settings(samples=15, tied=tied), CHROMA, MAJMIN)
    emission.fit([example(held(labels, 40), clean + noise)])
    return emission


def test_margins_are_those_of_libsvm():
    emission, labels = fitted(["C", "G", "Am"], tied=False), [0, 7, 21]
    peer = SVC(gamma=1 / float(emission.width), decision_function_shape="ovo")
    peer.fit(emission.vectors[labels].flatten(0, 1), np.repeat(labels, 15))
    rows = torch.rand(6, 12)
    ours = emission.margins(rows).detach()[:, [0, 0, 7], [7, 21, 21]]
    np.testing.assert_allclose(ours, peer.decision_function(rows) - peer.intercept_, atol=1e-4)


def test_platts_sigmoid_is_a_logistic_regression_on_his_soft_targets():
    random = torch.Generator().manual_seed(0)
    positive, negative = torch.randn(30, generator=random) + 1, torch.randn(20, generator=random)
    targets = np.array([31 / 32] * 30 + [1 / 22] * 20)
    outputs = torch.cat([positive, negative]).repeat(2)[:, None].double()
    peer = LogisticRegression(C=1e9, tol=1e-8)
    peer.fit(outputs, [1] * 50 + [0] * 50, np.concatenate([targets, 1 - targets]))
    ours = [float(value) for value in platt(positive, negative)]
    assert ours == pytest.approx([peer.coef_[0, 0], peer.intercept_[0]], abs=1e-3)


def test_coupling_recovers_the_probabilities_behind_consistent_pairs():
    chances = torch.tensor([0.5, 0.3, 0.15, 0.05])
    wins = chances[:, None] / (chances[:, None] + chances)
    torch.testing.assert_close(couple(wins[None])[0], chances)


@pytest.mark.parametrize(("tied", "known"), [(True, True), (False, False)])
def test_only_tied_machines_hear_a_root_that_they_never_saw(tied, known):
    scores = apply(fitted(["C", "Am"], tied), example(["Am", "F#"]).values).chords[0]
    assert scores[0].argmax() == index("Am")
    assert bool(scores[1].argmax() == index("F#")) == known
    assert scores[:, index("N")].exp().max() < 1e-3
