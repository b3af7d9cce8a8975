import numpy as np
import pytest
import torch
from experiments.toys import MAJMIN, apply, example, index
from scipy.stats import norm

from chordnet.emissions.two_gaussians import TwoGaussians
from chordnet.features.base import CHROMA, NoSettings
from chordnet.theory import parse_key


def test_a_chord_is_a_product_of_twelve_densities_from_two_fitted_gaussians():
    values = torch.rand(50, 12, generator=torch.Generator().manual_seed(0)) + example(["G"]).values
    emission = TwoGaussians(NoSettings(), CHROMA, MAJMIN)
    emission.fit([example(["G"] * 50, values)])
    shares, inside = (values / values.sum(1, keepdim=True)).numpy(), np.isin(range(12), [7, 11, 2])
    expected = sum(
        norm(part.mean(), part.std()).logpdf(part).sum(1)
        for part in (shares[:, inside], shares[:, ~inside])
    )
    np.testing.assert_allclose(
        apply(emission, values).chords[0, :, index("G")], expected, rtol=1e-4
    )


def test_a_key_is_the_cosine_with_temperleys_profile():
    keys = apply(TwoGaussians(NoSettings(), CHROMA, MAJMIN), example(["Am"]).values).keys
    profile = [5, 2, 3.5, 4.5, 2, 4, 2, 4.5, 3.5, 2, 1.5, 4]
    expected = (5 + 4.5 + 4.5) / 3**0.5 / np.linalg.norm(profile)
    assert float(keys[0, 0, parse_key("Am").index]) == pytest.approx(expected)
