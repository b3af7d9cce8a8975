import numpy as np
import torch
from experiments.toys import MAJMIN, apply, example, index
from scipy.stats import multivariate_normal

from chordnet.emissions.knowledge import KnownGaussian
from chordnet.features.base import CHROMA, NoSettings


def test_a_minor_is_the_documented_gaussian_even_after_fitting():
    emission = KnownGaussian(NoSettings(), CHROMA, MAJMIN)
    emission.fit([example(["Am"] * 9, torch.ones(9, 12))])
    mean, covariance = np.zeros(12), 0.2 * np.eye(12)
    mean[[9, 0, 4]] = 1
    covariance[np.ix_([9, 0, 4], [9, 0, 4])] = [[1, 0.6, 0.8], [0.6, 1, 0.8], [0.8, 0.8, 1]]
    values = torch.rand(4, 12, generator=torch.Generator().manual_seed(0))
    ours = apply(emission, values).chords[0, :, index("Am")]
    np.testing.assert_allclose(
        ours, multivariate_normal(mean, covariance).logpdf(values), rtol=1e-4
    )
