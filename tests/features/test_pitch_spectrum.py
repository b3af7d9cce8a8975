import numpy as np
import pytest
import torch
from experiments.toys import RATE, hear, tones

from chordnet.features.pitch_spectrum import PitchSpectrum

FRONT_END = PitchSpectrum(PitchSpectrum.Settings())


def test_middle_c_pools_the_power_between_the_edges_in_sus_table():
    samples = tones(np.linspace(58, 62, 11))
    values = hear(FRONT_END, samples, 440.0).values[10]
    start = 10 * 1024 - 1536
    window = torch.hann_window(4096).numpy()
    power = np.abs(np.fft.rfft(samples[start : start + 4096] * window)) ** 2
    hertz = np.fft.rfftfreq(4096, 1 / RATE)
    expected = power[(hertz > 254.18) & (hertz < 269.29)].sum() / power.sum()
    assert float(values[60 - 21] / values.sum()) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("tuning", [432.0, 440.0, 449.0])
def test_tuning_is_found_and_undone(tuning):
    frames = hear(FRONT_END, tones([72, 76, 79, 83], tuning=tuning))
    assert frames.tuning_hz == pytest.approx(tuning, abs=3)
    assert set((frames.values[10].topk(4).indices + 21).tolist()) == {72, 76, 79, 83}


def test_gain_does_not_matter():
    loud, quiet = (hear(FRONT_END, gain * tones([60, 64])).values for gain in (1, 0.01))
    torch.testing.assert_close(loud, quiet, atol=1e-4, rtol=1e-3)
