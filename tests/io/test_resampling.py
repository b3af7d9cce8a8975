"""The short filter, against sines and against soxr."""

import numpy as np
import pytest
import soxr

from chordnet.io.resampling import make_resampler

TARGET, PASSBAND = 11025, 3600
RATES = [8000, 11025, 16000, 22050, 32000, 44056, 44100, 44100.5, 48000, 96000, 192_000]


def resampled(samples, rate, cuts=()):
    resampler = make_resampler(rate, TARGET, PASSBAND)
    pieces = [resampler.resample_chunk(part) for part in np.split(samples.astype("f4"), cuts)]
    return np.concatenate([*pieces, resampler.resample_chunk(np.zeros(0, "f4"), last=True)])


def sine(hertz, rate):
    return np.sin(2 * np.pi * hertz * np.arange(int(rate)) / rate)


@pytest.mark.parametrize("rate", RATES)
def test_a_sine_in_the_passband_keeps_its_level_and_phase(rate):
    for hertz in (55, 1000, 2900):
        error = resampled(sine(hertz, rate), rate)[:11000] - sine(hertz, TARGET)[:11000]
        assert np.abs(error[300:-300]).max() < 0.02


@pytest.mark.parametrize("rate", [22050, 44100, 48000])
def test_nothing_folds_into_the_passband(rate):
    for hertz in (TARGET - PASSBAND, 9000, 0.49 * rate):
        assert np.abs(resampled(sine(hertz, rate), rate)[300:-300]).max() < 1e-4


@pytest.mark.parametrize("rate", [22050, 44100, 48000])
@pytest.mark.parametrize("count", [1, 7, 641, 5003])
def test_it_is_as_long_as_soxrs_however_the_stream_is_cut(rate, count):
    noise = np.random.default_rng(0).standard_normal(count)
    whole = resampled(noise, rate)
    assert len(whole) == len(soxr.resample(noise, rate, TARGET))
    assert resampled(noise, rate, [0, 1, 3, 700, 701, 4000]) == pytest.approx(whole, abs=1e-5)
