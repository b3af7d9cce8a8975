import math

import numpy as np
import pytest
import torch
from experiments.toys import apply
from scipy import ndimage

from chordnet.features.base import CHROMA, NoSettings
from chordnet.features.enhancements import Compress, Normalise, Smooth
from chordnet.features.tonnetz import TonalCentroid

VALUES = torch.rand(30, 12, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize(
    ("law", "gamma", "of_four"), [("log", 10, math.log(41)), ("power", 0.5, 2)]
)
def test_compression_follows_sus_formulas(law, gamma, of_four):
    stage = Compress(Compress.Settings(law, gamma), CHROMA)
    assert apply(stage, torch.tensor([[0.0, 4, -4]]))[0, 0].tolist() == pytest.approx(
        [0, of_four, of_four]
    )


@pytest.mark.parametrize(("norm", "size"), [("max", 4), ("sum", 7), ("euclidean", 5)])
def test_frames_are_divided_by_their_norm_and_zeros_stay(norm, size):
    result = apply(Normalise(Normalise.Settings(norm), CHROMA), torch.tensor([[3.0, 4], [0, 0]]))
    assert result.flatten().tolist() == pytest.approx([3 / size, 4 / size, 0, 0])


def test_a_mean_of_four_runs_from_one_frame_before_to_two_after():
    smoothed = apply(Smooth(Smooth.Settings("mean", 4), CHROMA), VALUES)
    torch.testing.assert_close(smoothed[0, 10], VALUES[9:13].mean(0))


def test_the_median_is_scipys_and_ignores_padding():
    padded = torch.cat([VALUES, torch.full((5, 12), math.nan)])[None]
    smoothed = Smooth(Smooth.Settings("median", 7), CHROMA)(padded, torch.tensor([30]))
    expected = ndimage.median_filter(VALUES.numpy(), (7, 1), mode="nearest")
    np.testing.assert_array_equal(smoothed[0, :30], expected)


def test_a_compressed_centroid_no_longer_claims_to_be_transposable():
    centroid = TonalCentroid(NoSettings(), CHROMA).layout
    assert Compress(Compress.Settings(), centroid).layout.rotation is None
    assert Compress(Compress.Settings(), CHROMA).layout.rotation is not None
