import librosa
import numpy as np
import pytest
import torch

from chordnet.features.loudness import LoudnessSpectrum, a_weighting


def test_a_weighting_is_librosas():
    frequencies = np.array([55.0, 220.0, 1000.0, 1760.0])
    expected = librosa.A_weighting(frequencies)
    np.testing.assert_allclose(a_weighting(torch.from_numpy(frequencies)), expected, atol=0.01)


def test_equal_sines_differ_by_their_a_weights():
    time = torch.arange(16000) / 8000
    samples = torch.sin(2 * torch.pi * 440 * time) + torch.sin(2 * torch.pi * 880 * time)
    values = LoudnessSpectrum(LoudnessSpectrum.Settings(range_db=60)).whole(samples, 440.0)[0]
    assert values.shape[1] == 60
    assert values[15].topk(2).indices.tolist() == [81 - 33, 69 - 33]
    expected = librosa.A_weighting(880) - librosa.A_weighting(440)
    assert float(60 * (values[15, 48] - values[15, 36])) == pytest.approx(expected, abs=1)
