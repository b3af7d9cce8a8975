import numpy as np
import pytest
import torch
from experiments.toys import PROGRESSION, RATE, play

from chordnet.features import Frames
from chordnet.features.beat_grid import BeatGrid
from chordnet.features.extractor import Extractor
from chordnet.features.grids import TimedGrid
from chordnet.features.loudness import LoudnessSpectrum

GRID = BeatGrid(BeatGrid.Settings())


def frames_of(values, hop):
    return Frames(values, torch.arange(len(values) + 1).double() * hop, values.sum(1) == 0)


def test_frames_of_audio_start_on_its_strokes():
    extractor = Extractor(LoudnessSpectrum(LoudnessSpectrum.Settings()), GRID)
    starts = extractor(play(PROGRESSION), RATE).boundaries[1:-1].numpy()
    assert len(starts) >= 29
    assert np.abs((starts + 0.25) % 0.5 - 0.25).max() < 0.065


def test_beats_in_a_chroma_follow_a_change_of_tempo():
    lengths = torch.tensor([6] * 80 + [5] * 80)
    notes = torch.eye(12)[torch.arange(160) * 5 % 12]
    starts = GRID.starts(frames_of(notes.repeat_interleave(lengths, 0), 0.093), None)
    true = set((lengths.cumsum(0) - lengths).tolist())
    assert len(true & set(starts.tolist())) >= 0.85 * max(len(starts), len(true))


@pytest.mark.parametrize(("count", "expected"), [(1, [0]), (40, [0, 13, 27])])
def test_silence_is_cut_into_equal_parts(count, expected):
    assert GRID.starts(frames_of(torch.zeros(count, 12), 0.1), None).tolist() == expected


@pytest.mark.parametrize(("hop", "step"), [(0.02, 11), (0.093, 2), (1.0, 1)])
def test_a_timed_grid_keeps_its_seconds_whatever_the_hop(hop, step):
    grid = TimedGrid(TimedGrid.Settings(0.22))
    assert grid.starts(frames_of(torch.ones(30, 12), hop), None).tolist() == list(
        range(0, 30, step)
    )
