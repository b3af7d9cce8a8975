import pytest
import torch
from experiments.toys import MAJMIN, PROGRESSION, example, held, index

from chordnet.emissions import Scores
from chordnet.model.decoders.durations import DurationModels


def fitted(songs, **settings):
    structure = DurationModels(DurationModels.Settings(smoothing=1e-9, **settings), MAJMIN)
    structure.fit([example(song) for song in songs])
    return structure


@pytest.mark.parametrize(("moves", "to_g"), [("counted", 2 / 3), ("prior", 2 / 4)])
def test_chord_changes_are_counted_and_the_diagonal_is_raised(moves, to_g):
    structure = fitted([held(["C", "G", "C", "G", "C", "F", "Am"], 4)], moves=moves)
    chances = structure.transition_matrix().exp()[0, [0, index("G")]]
    assert chances.tolist() == pytest.approx([0.05 / 1.05, to_g / 1.05])


def test_songs_in_three_and_in_four_become_two_duration_models():
    structure = fitted([held(PROGRESSION, beats) for beats in (3, 4, 3, 4, 4)], models=2)
    assert sorted((structure.durations.argmax(1) + 1).tolist()) == [3, 4]


@pytest.mark.parametrize("beats", [3, 4])
def test_a_songs_own_metre_settles_a_doubtful_boundary(beats):
    structure = fitted([held(PROGRESSION, n) for n in (3, 4)], models=2)
    truth = example(held(PROGRESSION, beats)).targets.chords
    chords = 10.0 * torch.nn.functional.one_hot(truth, 25)
    chords[beats - 1 : beats + 1] = 0.0
    heard = structure.distribution(Scores(chords[None]), torch.tensor([len(truth)])).viterbi()
    assert heard[0].tolist() == truth.tolist()
