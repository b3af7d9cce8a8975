import numpy as np
import torch
from sounds import example

from chordnet.features import Layout
from chordnet.features.regression import RegressionChroma


def test_the_fit_is_numpys_least_squares_on_the_labelled_frames():
    values = torch.randn(60, 5, generator=torch.Generator().manual_seed(0))
    stage = RegressionChroma(RegressionChroma.Settings(ridge=1e-12), Layout("spectrum", 5))
    stage.fit([example(["C:maj/5", "N", "X"] * 20, values)])
    # Chen's own example of a target, for C:maj/5.
    target = [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0]
    inputs = np.c_[values, np.ones(60)][np.arange(60) % 3 != 2]
    solution = np.linalg.lstsq(inputs, np.array([target, [0] * 24] * 20), rcond=None)[0]
    np.testing.assert_allclose(stage.matrix.detach().T, solution[:-1], atol=1e-5)
    np.testing.assert_allclose(stage.bias.detach(), solution[-1], atol=1e-5)
