"""Beats from a bare onset strength, by Ellis's dynamic programme (2007), with a changing tempo.

It serves chroma and MIDI files, which have no spectrogram for the network to hear.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The tempo is estimated afresh for each stretch of this many seconds, from three such stretches.
_STRETCH_SECONDS = 10
_TIGHTNESS = 100  # Ellis's alpha: the cost of a squared log-ratio between a gap and the period


def beats_of(strength: NDArray[np.float32], rate: float) -> NDArray[np.int64]:
    """The frames on which beats fall, given an onset strength at `rate` frames a second."""
    sounding = np.flatnonzero(strength)
    if len(sounding) < 2 or sounding[-1] - sounding[0] < rate:
        return np.zeros(0, np.int64)
    beats = follow(strength / (strength.std(ddof=1) + 1e-12), periods_of(strength, rate))
    return beats[(beats >= sounding[0] - 2) & (beats <= sounding[-1])]


def periods_of(strength: NDArray[np.float32], rate: float) -> NDArray[np.int64]:
    """Frames a beat at each frame, from autocorrelations that favour the whole song's tempo."""
    step, lags = round(_STRETCH_SECONDS * rate), round(2 * rate)
    correlations = np.zeros((-(-len(strength) // step), lags))
    for row, start in enumerate(range(0, len(strength), step)):
        stretch = strength[max(start - step, 0) : start + 2 * step].astype(float)
        spectrum = np.fft.rfft(stretch - stretch.mean(), 4 * step)
        correlation = np.fft.irfft(np.abs(spectrum) ** 2)[:lags]
        correlations[row] = correlation.clip(0) / (correlation[0] + 1e-12)
    tempos = 60 * rate / np.arange(lags).clip(0.01)
    overall = tempos[np.argmax((correlations.mean(0) + 1e-6) * _near(tempos, 115, 0.8))]
    local = np.argmax((correlations + 1e-6) * _near(tempos, overall, 0.3), axis=1)
    return np.repeat(local, step)[: len(strength)]


def follow(strength: NDArray[np.floating], periods: NDArray[np.int64]) -> NDArray[np.int64]:
    """The beats with the most strength on them, less a cost for each gap that is off its period."""
    gains = np.zeros(len(strength))
    for period in np.unique(periods):
        window = np.exp(-0.5 * (np.arange(-period, period + 1) * 32 / period) ** 2)
        gains[periods == period] = np.convolve(strength, window)[period:-period][periods == period]
    scores, previous = gains.copy(), np.full(len(gains), -1)
    gaps, step = np.arange(1, 2 * periods.max() + 1), max(round(periods.min() / 2), 1)
    # No gap is shorter than half a period, so that many frames can be scored at once.
    for first in range(0, len(gains), step):
        frames = np.arange(first, min(first + step, len(gains)))
        period, before = periods[frames, None], frames[:, None] - gaps
        allowed = (before >= 0) & (gaps >= np.round(period / 2)) & (gaps <= 2 * period)
        options = scores[before.clip(0)] - _TIGHTNESS * np.log(gaps / period) ** 2
        options[~allowed] = -np.inf
        reached = allowed.any(1)
        scores[frames] += np.where(reached, options.max(1), 0)
        previous[frames] = np.where(reached, frames - gaps[options.argmax(1)], -1)
    previous[: np.argmax(gains >= 0.01 * gains.max())] = -1
    rising = np.diff(scores, prepend=-np.inf, append=-np.inf)
    peaks = np.flatnonzero((rising[:-1] > 0) & (rising[1:] <= 0))
    beats = [peaks[scores[peaks] >= min(np.median(scores[peaks]) / 2, scores.max())][-1]]
    while previous[beats[-1]] >= 0:
        beats.append(previous[beats[-1]])
    return np.array(beats[::-1])


def _near(tempos: Floats, centre: float, octaves: float) -> Floats:
    return np.exp(-0.5 * (np.log2(tempos / centre) / octaves) ** 2) * (tempos <= 260)
