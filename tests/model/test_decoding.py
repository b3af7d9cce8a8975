import pytest
import torch
from sounds import example

from chordnet.emissions import Scores
from chordnet.features import Frames
from chordnet.inference.prediction import hear
from chordnet.model import ChordModel, Config
from chordnet.theory import VOCABULARIES, parse_chord

FULL = VOCABULARIES["full"]


def model_with(**decoding):
    parts = {"front_end": "nnls", "emission": "linear", "vocabulary": "full"}
    return ChordModel(Config.from_dict({**parts, "decoding": decoding}))


def decoded(model, frames_of_shares, vocabulary=None, silent=False):
    count = len(frames_of_shares)
    shares = torch.full((1, count, len(FULL)), 1e-9)
    for frame, chords in enumerate(frames_of_shares):
        for label, share in chords.items():
            shares[0, frame, FULL.encode(parse_chord(label))] = share
    frames = Frames(
        torch.zeros(count, 24), torch.arange(count + 1.0), torch.tensor([silent] * count)
    )
    with torch.no_grad():
        return hear(model, frames, Scores(shares.log()), vocabulary)


def labels(prediction):
    return [chord.label for chord in prediction.transcription.chords]


SPLIT = [{"C:maj": 0.25, "C:7": 0.2, "C:maj7": 0.15, "A:min": 0.4}]


def test_a_smaller_vocabulary_sums_probabilities_before_decoding():
    assert labels(decoded(model_with(), SPLIT)) == ["A:min"]
    result = decoded(model_with(), SPLIT, VOCABULARIES["majmin"])
    assert labels(result) == ["C:maj"]
    assert float(result.posteriors[0, 0]) == pytest.approx(0.6, abs=1e-4)


def test_a_triad_weight_lets_the_chords_on_one_triad_win_together():
    assert labels(decoded(model_with(triad_weight=0.7), SPLIT)) == ["C:maj"]


def test_a_silent_frame_is_no_chord_whatever_the_scores():
    assert labels(decoded(model_with(), SPLIT, silent=True)) == ["N"]


def test_without_key_scores_the_chords_reveal_a_step_up():
    chords = ["C", "F", "G", "C", "Am", "G"] * 8 + ["D", "G", "A", "D", "Bm", "A"] * 8
    keys = decoded(model_with(), [{label: 1.0} for label in chords]).transcription.keys
    assert [key.label for key in keys] == ["C major", "D major"]


def test_tied_transitions_are_relative_frequencies_in_every_key():
    model = ChordModel(Config.from_dict({"front_end": "nnls", "emission": "linear"}))
    model.structure.smoothing = 1e-9
    model.fit([example(["C", "C", "C", "C", "G", "X", "E"])])
    moves = model.structure.transition_matrix().exp()
    assert moves[2, [2, 9]].tolist() == pytest.approx([0.75, 0.25])


def test_durations_are_counted_in_pieces_no_longer_than_the_limit():
    structure = {"kind": "semi-markov", "longest": 3, "smoothing": 1e-9}
    parts = {"front_end": "nnls", "emission": "linear", "structure": structure}
    model = ChordModel(Config.from_dict(parts))
    model.fit([example(["C"] * 7 + ["X"] + ["G"] * 3)])
    assert model.structure.durations.exp().tolist() == pytest.approx([0.25, 0, 0.75], abs=1e-6)


def test_no_chord_must_win_by_its_cost_except_in_silence():
    twice = [{"N": 0.6, "C:maj": 0.3}]  # log 2 is 0.69
    assert labels(decoded(model_with(no_chord_cost=0.6), twice)) == ["N"]
    assert labels(decoded(model_with(no_chord_cost=0.8), twice)) == ["C:maj"]
    assert labels(decoded(model_with(no_chord_cost=0.8), twice, silent=True)) == ["N"]
