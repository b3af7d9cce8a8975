import pytest
import torch
from experiments.toys import MAJMIN, example

from chordnet.data.songs import Song
from chordnet.evaluation.metrics import Tally
from chordnet.experiments.pauwels import basic_triads
from chordnet.experiments.scoring import Track, mark
from chordnet.experiments.weller import cross_select
from chordnet.features import Frames
from chordnet.model import ChordModel, Config
from chordnet.theory import Segment

CHORDS = [Segment(0, 1.25, "C"), Segment(1.25, 2, "Am7"), Segment(2, 3, "N"), Segment(3, 9, "X")]
SONG = Song("song", None, None, CHORDS, [], "train", "")


def track():
    values = example(["C"] * 4).values
    return Track.of(SONG, Frames(values, torch.arange(5.0).double(), values.sum(1) == 0), MAJMIN)


def test_time_is_scored_exactly_and_frames_by_their_centres():
    parts = {"front_end": "comb", "emission": "templates", "structure": "framewise"}
    marks = mark(ChordModel(Config.from_dict(parts)), track(), no_chord=False)
    assert (marks["chords"], marks["precision"]) == (Tally(1.25, 2), Tally(1.25, 3))
    assert marks["frames"] == Tally(1, 3)
    assert marks["overlap"].earned == pytest.approx(1 + 2 / 3)


@pytest.mark.parametrize(("position", "seconds"), [(0, 2), (0.5, 2), (1, 1)])
def test_an_excerpt_holds_the_labelled_time_of_its_place(position, seconds):
    assert track().excerpt(2, position).truth.sum() == seconds


def test_pauwels_scores_no_seventh_chord():
    assert [chord.label for chord in basic_triads(SONG).chords] == ["C", "X", "X", "X"]


def test_c_is_chosen_on_the_other_half_of_the_test_songs():
    trials = [[{"frames": Tally(right, 10)} for right in pair] for pair in ((9, 2), (3, 8))]
    assert [marks["frames"].earned for marks in cross_select(trials, 1)] == [3, 2]
