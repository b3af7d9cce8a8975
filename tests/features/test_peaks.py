import pytest
import torch

from chordnet.features.peaks import parabolic_peaks


def test_the_top_of_a_gaussian_is_found_between_bins():
    offsets, heights = parabolic_peaks((-((torch.arange(7.0) - 3.3) ** 2)).exp()[None])
    assert heights[0].nonzero().tolist() == [[2]]
    assert offsets[0].tolist() == pytest.approx([0, 0, 0.3, 0, 0], abs=1e-5)
