import numpy as np
import torch
from experiments.toys import MAJMIN, apply, example
from sklearn.metrics.pairwise import rbf_kernel

from chordnet.emissions.kernel import Kernel
from chordnet.features.base import CHROMA

VALUES = torch.rand(800, 12, generator=torch.Generator().manual_seed(0))


def fitted(waves):
    emission = Kernel(Kernel.Settings(waves=waves, gamma=0.5), CHROMA, MAJMIN)
    emission.fit([example(["C"] * 800, VALUES)])
    return emission


def test_products_of_waves_approach_the_gaussian_kernel():
    waves = fitted(8192).waves(VALUES[:10])
    # Twelve uniform values have a total variance of 1.
    np.testing.assert_allclose(waves @ waves.T, rbf_kernel(VALUES[:10], gamma=0.5), atol=0.05)


def test_transposing_the_input_transposes_the_scores():
    emission = fitted(16)
    torch.nn.init.normal_(emission.wave_weight)
    plain, higher = (apply(emission, VALUES[:3].roll(n, 1)).chords[0, :, :12] for n in (0, 5))
    torch.testing.assert_close(higher, plain.roll(5, 1), atol=1e-4, rtol=1e-4)
