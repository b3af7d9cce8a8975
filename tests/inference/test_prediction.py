import pytest
import torch

from chordnet.emissions import Scores
from chordnet.features import Frames
from chordnet.inference.prediction import hear
from chordnet.model import ChordModel, Config
from chordnet.theory import VOCABULARIES

PARTS = {"front_end": "nnls", "emission": "linear", "decoding": {"interpolate": True}}


def heard(chords, vocabulary=None, beats=None, **scores):
    count = len(chords)
    frames = Frames(chords, torch.arange(count + 1.0), torch.zeros(count, dtype=bool), beats=beats)
    scores = Scores(chords[None], **{name: value[None] for name, value in scores.items()})
    with torch.no_grad():
        return hear(ChordModel(Config.from_dict(PARTS)), frames, scores, vocabulary).transcription


def certain(labels, count=25):
    return 30.0 * torch.eye(count)[labels]


def test_a_change_lies_where_the_two_scores_cross_and_confidence_is_the_mean_posterior():
    chords = torch.full((3, 25), -50.0)
    chords[:, 0], chords[:, 7] = 0.0, torch.tensor([-2.0, -1.0, 3.0])
    first, second = heard(chords).chords
    assert first.end == second.start == 1.75
    assert first.confidence == pytest.approx(float(torch.tensor([2, 1]).sigmoid().mean()), abs=1e-3)


def test_chords_are_spelt_for_the_key_in_force():
    result = heard(certain([6] * 16 + [10] * 24), keys=certain([11] * 16 + [5] * 24, 24))
    assert [key.label for key in result.keys] == ["B major", "F major"]
    assert [chord.label for chord in result.chords] == ["F#:maj", "Bb:maj"]
    assert (result.key, result.camelot) == ("F major", "7B")


def test_the_bass_makes_an_inversion_unless_the_vocabulary_has_none():
    chords, bass = certain([0, 0]), certain([4, 4], 13)
    assert heard(chords, bass=bass).chords[0].label == "C:maj/3"
    assert heard(chords, VOCABULARIES["sevenths"], bass=bass).chords[0].label == "C:maj"


def test_changes_move_to_beats_and_a_chord_between_two_beats_goes():
    result = heard(certain([0, 0, 0, 0, 5, 0, 0, 0, 0, 7, 7, 7]), beats=[0.5, 4.5, 8.5])
    assert [(c.start, c.end, c.label) for c in result.chords] == [
        (0, 8.5, "C:maj"),
        (8.5, 12, "G:maj"),
    ]
    assert result.tempo == 15


def test_a_pushed_change_and_one_far_from_any_beat_stay_where_they_were_heard():
    result = heard(certain([0, 0, 5, 5, 7, 7, 7, 7, 7, 7, 0, 0]), beats=[1.75, 2.25, 3.6, 4.1])
    assert [chord.start for chord in result.chords] == [0, 2, 4.1, 10]


def test_no_chord_means_no_key():
    result = heard(certain([24, 24]))
    assert (result.key, result.keys, len(result.chords)) == (None, [], 1)
