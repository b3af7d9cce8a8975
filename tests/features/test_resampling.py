"""The resampler, against sines and against soxr."""

import numpy as np
import pytest
import soxr
import torch

from chordnet.features.resampling import resample

TARGET, PASSBAND = 11025, 3600
RATES = [8000, 11025, 16000, 22050, 22254, 32000, 44056, 44100, 48000, 96000, 192_000]


def resampled(samples, rate):
    return resample(torch.from_numpy(samples).float()[None], rate, TARGET, PASSBAND)[0].numpy()


def sine(hertz, rate):
    return np.sin(2 * np.pi * hertz * np.arange(int(rate)) / rate)


@pytest.mark.parametrize("rate", RATES)
def test_a_sine_in_the_passband_keeps_its_level_and_phase(rate):
    # An odd rate is rounded, which a low tone does not notice within a second.
    for hertz in (55,) if rate in (22254, 44056) else (55, 1000, 2900):
        error = resampled(sine(hertz, rate), rate)[:11000] - sine(hertz, TARGET)[:11000]
        assert np.abs(error[300:-300]).max() < 0.02


@pytest.mark.parametrize("rate", [22050, 44100, 48000])
def test_nothing_folds_into_the_passband(rate):
    for hertz in (TARGET - PASSBAND, 9000, 0.49 * rate):
        assert np.abs(resampled(sine(hertz, rate), rate)[300:-300]).max() < 1e-4


def test_a_low_rate_gains_no_mirror_images():
    error = resampled(sine(1700, 4000), 4000) - sine(1700, TARGET)
    assert np.abs(error[300:-300]).max() < 1e-3


def test_a_rounded_rate_does_not_drift():
    click = np.zeros(44108 * 60)
    click[44108 * 59] = 1
    assert abs(resampled(click, 44108).argmax() - 59 * TARGET) <= 12


@pytest.mark.parametrize("rate", [22050, 44100, 48000])
@pytest.mark.parametrize("count", [1, 7, 641, 5003])
def test_it_is_as_long_as_soxrs(rate, count):
    assert (
        abs(len(resampled(np.ones(count), rate)) - len(soxr.resample(np.ones(count), rate, TARGET)))
        <= 1
    )
