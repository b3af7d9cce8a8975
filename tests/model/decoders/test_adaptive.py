import numpy as np
import torch
from experiments.toys import MAJMIN, index
from hmmlearn.hmm import CategoricalHMM

from chordnet.model.decoders.adaptive import baum_welch, circle_of_fifths


def test_chords_grow_less_likely_along_the_doubly_nested_circle():
    row = circle_of_fifths(MAJMIN)[index("C")]
    labels = ["C", "Em", "Am", "G", "F", "Bm", "Dm", "F#"]
    weights = row[[index(label) for label in labels]] / row[index("F#")]
    np.testing.assert_allclose(weights, [13, 12, 12, 11, 11, 10, 10, 1], rtol=1e-5)


def test_em_moves_the_transitions_as_hmmlearn_does():
    random = np.random.default_rng(0)
    peer = CategoricalHMM(3, n_iter=4, tol=-np.inf, params="t", init_params="")
    start = random.dirichlet([3] * 3, 3)
    peer.startprob_, peer.transmat_ = np.full(3, 1 / 3), start.copy()
    peer.emissionprob_ = 0.1 + 0.7 * np.eye(3)
    symbols = random.integers(3, size=60).repeat(3)
    peer.fit(symbols[:, None])
    with torch.inference_mode():
        emissions = torch.tensor(peer.emissionprob_.T[symbols]).log()[None]
        ours = baum_welch(emissions, torch.tensor(start).log(), torch.tensor([180]), 4)
    np.testing.assert_allclose(ours[0].exp(), peer.transmat_, atol=1e-3)
