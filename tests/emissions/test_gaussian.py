import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal
from sounds import example

from chordnet.emissions.gaussian import Gaussian
from chordnet.features.base import CHROMA
from chordnet.theory import VOCABULARIES

MAJMIN = VOCABULARIES["majmin"]


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_a_chord_never_seen_has_scipys_density_of_the_transposed_frames(covariance):
    generator = torch.Generator().manual_seed(0)
    on_c = torch.randn(400, 12, generator=generator).cumsum(1)
    on_c += torch.randn(400, 12, generator=generator)
    values = torch.cat([on_c[:200].roll(2, 1), on_c[200:].roll(7, 1)])
    emission = Gaussian(Gaussian.Settings(covariance=covariance, floor=1e-9), CHROMA, MAJMIN)
    emission.fit([example(["D:maj"] * 200 + ["G:maj"] * 200, values)])
    on_e = on_c.roll(4, 1).numpy()
    spread = np.cov(on_e.T, bias=True)
    spread = spread if covariance == "full" else np.diag(spread.diagonal())
    scores = emission(torch.from_numpy(on_e)[None], torch.tensor([400])).chords.detach()
    expected = multivariate_normal(on_e.mean(0), spread).logpdf(on_e)
    np.testing.assert_allclose(scores[0, :, 4], expected, rtol=1e-4)
    assert scores.isfinite().all()
