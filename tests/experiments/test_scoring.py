from dataclasses import replace

import pytest
import torch
from experiments.toys import MAJMIN, example

from chordnet.data.songs import Song
from chordnet.evaluation.metrics import Tally
from chordnet.experiments.pauwels import basic_triads
from chordnet.experiments.scoring import SongScores, TimedExample, score_song
from chordnet.experiments.weller import cross_select
from chordnet.features import Frames
from chordnet.model import ChordModel, Config
from chordnet.theory import Segment

CHORDS = [Segment(0, 1.25, "C"), Segment(1.25, 2, "Am7"), Segment(2, 3, "N"), Segment(3, 9, "X")]
SONG = Song("song", None, None, CHORDS, [], "train", "")


def timed():
    values = example(["C"] * 4).values
    return TimedExample.of(
        SONG, Frames(values, torch.arange(5.0).double(), values.sum(1) == 0), MAJMIN
    )


def test_time_is_scored_exactly_and_frames_by_their_centres():
    parts = {"front_end": "comb", "emission": "templates", "structure": "framewise"}
    figures = score_song(ChordModel(Config.from_dict(parts)), timed(), no_chord=False)
    assert (figures["chords"], figures["precision"]) == (Tally(1.25, 2), Tally(1.25, 3))
    assert figures["frames"] == Tally(1, 3)
    assert figures["overlap"].earned == pytest.approx(1 + 2 / 3)


@pytest.mark.parametrize(("position", "seconds"), [(0, 2), (0.5, 2), (1, 1)])
def test_an_excerpt_holds_the_labelled_time_of_its_place(position, seconds):
    assert timed().excerpt(2, position).truth.sum() == seconds


def test_pauwels_scores_no_seventh_chord():
    assert [chord.label for chord in basic_triads(SONG).chords] == ["C", "X", "X", "X"]


def songs(count):
    return [replace(SONG, source=number, group=str(number)) for number in range(count)]


def scores(rights):
    tallies = [{"frames": Tally(right, 10)} for right in rights]
    return SongScores(tuple(zip(songs(len(rights)), tallies, strict=True)))


def test_c_is_chosen_on_the_other_half_of_the_test_songs():
    first, second = songs(2)
    chosen = cross_select([scores([9, 2]), scores([3, 8])], [first], [second])
    assert [figures["frames"].earned for _, figures in chosen.songs] == [3, 2]


def test_intervals_follow_the_standard_error_and_gains_are_paired():
    # A standard deviation of 20 points over 400 songs: 1.96 · 20 / √400.
    low, high = scores([3, 7] * 200), scores([4, 8] * 200)
    share, margin = map(float, low.interval("frames").split(" ± "))
    assert share == 50 and margin == pytest.approx(1.96, abs=0.15)
    assert high.gain(low, "frames") == "+10.0 ± 0.0"
    assert (low + low).interval("frames") == low.interval("frames")
