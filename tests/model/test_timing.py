import pytest
import torch

from chordnet.features.onsets import STEP, OnsetStrength
from chordnet.model.timing import OnsetPlacement


def place(times, peaks, movable=True):
    onsets = torch.zeros(1, 500)
    for time, strength in peaks.items():
        onsets[0, round(100 * time) + 1] = strength
    times = torch.tensor([times], dtype=torch.float64)
    return OnsetPlacement(0.01)(times, onsets, torch.full(times.shape, movable))[0].tolist()


def test_the_strength_peaks_in_the_step_where_a_tone_begins():
    window, hop, lead, begins = 4096, 1024, 1792, 5 * 1024 + 3 * STEP + 20
    samples = 1e-3 * torch.randn(9 * hop + window, generator=torch.Generator().manual_seed(0))
    samples[lead + begins :] += torch.sin(0.3 * torch.arange(len(samples) - lead - begins))
    strength = OnsetStrength(window, hop, lead)(samples[None])
    assert strength.shape == (1, 10, 8)
    assert strength.argmax() == begins // STEP


def test_a_change_goes_to_a_near_onset_and_not_to_a_stronger_far_one():
    assert place([0, 1.9, 5], {2.0: 1.0, 1.5: 9.0}) == pytest.approx([0, 2.0, 5])
    assert place([0, 1.9, 5], {2.0: 1.0}, movable=False) == [0, 1.9, 5]


def test_changes_around_one_onset_keep_their_order_and_the_ends_stay():
    times = place([0, 1.9, 2.05, 5, 5], {0.05: 2.0, 2.0: 2.0, 4.95: 2.0})
    assert times[1] < times[2] == pytest.approx(2.0)
    assert [times[0], *times[3:]] == [0, 5, 5]


def test_a_change_with_no_onset_is_taken_to_have_swelled_in_earlier():
    assert 1.7 < place([0, 2.0, 5], {})[1] < 1.9
