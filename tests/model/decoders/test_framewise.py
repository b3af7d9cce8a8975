import pytest
import torch
from experiments.toys import MAJMIN, certain, example, index

from chordnet.model.decoders.framewise import Framewise, majority_filter


def test_modified_bayes_adds_three_to_the_diagonal_of_the_priors_rows():
    structure = Framewise(Framewise.Settings(stay=3), MAJMIN)
    structure.fit([example(["C"] * 7500 + ["G"] * 2500)])
    chances = structure.transition_matrix().exp()[[0, 0, 7, 7], [0, 7, 0, 7]]
    assert chances.tolist() == pytest.approx([3.75 / 4, 0.25 / 4, 0.75 / 4, 3.25 / 4], abs=1e-3)


def test_bayes_takes_each_frames_likeliest_chord_under_the_prior():
    structure = Framewise(Framewise.Settings(), MAJMIN)
    structure.fit([example(["C"] * 90 + ["G"] * 10)])
    scores, lengths = certain(["C", "C"])
    scores.chords[0, :, 7] = 100 + torch.tensor([8.0, 10.0]).log()
    assert structure.distribution(scores, lengths).viterbi().tolist() == [[0, 7]]


def test_smoothing_removes_a_short_deviation():
    structure = Framewise(Framewise.Settings(majority=3), MAJMIN)
    heard = structure.distribution(*certain(["C", "C", "D", "C", "G", "G"])).viterbi()
    assert heard.tolist() == [[index("C")] * 4 + [index("G")] * 2]


def test_padding_casts_no_vote():
    assert majority_filter(torch.tensor([[4, 2, -1, -1]]), 5).tolist() == [[4, 2, -1, -1]]
