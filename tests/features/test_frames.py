import torch

from chordnet.features import Frames, Targets
from chordnet.theory import VOCABULARIES, Segment


def test_x_and_gaps_are_unknown_rather_than_no_chord():
    chords = [
        Segment(0, 1, "N"),
        Segment(1, 2, "X"),
        Segment(3, 4, "D:min/5"),
        Segment(4, 5, "C:5"),
    ]
    keys = [Segment(3, 5, "D minor")]
    targets = Targets.at(torch.arange(5) + 0.5, chords, keys, VOCABULARIES["majmin"])
    assert targets.chords.tolist() == [24, -1, -1, 14, -1]
    assert targets.bass.tolist() == [12, -1, -1, 9, 0]
    assert targets.keys.tolist() == [-1, -1, -1, 14, 14]


def test_pooling_averages_values_and_keeps_the_outer_times():
    silent = torch.tensor([True, True, False, False, True])
    frames = Frames(torch.arange(5.0)[:, None], torch.arange(6.0), silent).pool(
        torch.tensor([0, 2])
    )
    assert frames.values.tolist() == [[0.5], [3.0]]
    assert frames.boundaries.tolist() == [0, 2, 5]
    assert frames.silent.tolist() == [True, False]
