"""Beats, by librosa's dynamic programme (Ellis 2007), following a tempo that may change."""

import functools
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from chordnet.features.base import Layout, NoSettings
from chordnet.features.front_end import FrontEnd
from chordnet.io.audio import Audio

_BANDS = 48
# The tempo is estimated afresh for each stretch of this many seconds, from three such stretches.
_STRETCH_SECONDS = 10


@functools.cache
def _librosa() -> Any:
    """librosa, with all that numba compiles for the calls below already compiled or loaded."""
    import librosa

    from chordnet.compilation import numba_cache

    with numba_cache("librosa", librosa.__version__):
        librosa.filters.mel(sr=11025, n_fft=512, n_mels=_BANDS)
        for dtype in (np.float32, np.float64):
            pulse = (np.arange(200) % 10 == 0).astype(dtype)
            librosa.autocorrelate(pulse)
            librosa.beat.beat_track(
                onset_envelope=pulse, sr=20, hop_length=1, bpm=np.full(200, 120.0), trim=False
            )
    return librosa


class OnsetStrength(FrontEnd):
    """The rise in decibels of a mel spectrum, every 11.6 ms."""

    bands: Tensor

    def __init__(self, settings: NoSettings) -> None:
        super().__init__(11025, 512, 128)
        self.layout = Layout("onsets", 1)
        bands = _librosa().filters.mel(sr=self.sample_rate, n_fft=self.size, n_mels=_BANDS)
        self.register_buffer("bands", torch.from_numpy(bands.T.copy()), persistent=False)

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        return 10 * torch.log10(power @ self.bands + 1e-20)

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        floor = projected.max() - 70
        rises = [
            projected[max(start - 1, 0) : start + 2**14].maximum(floor).diff(dim=0).relu().mean(1)
            for start in range(0, len(projected), 2**14)
        ]
        return torch.cat([torch.zeros(1), *rises])[:, None], torch.tensor(440.0)


def track_beats(audio: Audio) -> list[float]:
    """The times of the beats in seconds; none in silence or in a clip too short to have a pulse."""
    onsets = OnsetStrength(NoSettings())
    with torch.no_grad():
        strength, _, _ = onsets.stream(audio.blocks(onsets.sample_rate), None)
    rate = onsets.sample_rate / onsets.hop
    # A level rises fastest when the onset has just entered the window, a frame ahead of its centre.
    times = (beats_of(strength[:, 0].numpy(), rate) + 1) / rate
    return [round(float(time), 4) for time in times if time < audio.duration]


def beats_of(strength: NDArray[np.float32], rate: float) -> NDArray[np.int64]:
    """The frames on which beats fall, given an onset strength at `rate` frames a second."""
    sounding = np.flatnonzero(strength)
    if len(sounding) < 2 or sounding[-1] - sounding[0] < rate:
        return np.zeros(0, np.int64)
    _, beats = _librosa().beat.beat_track(
        onset_envelope=strength, sr=rate, hop_length=1, bpm=_tempi(strength, rate), trim=False
    )
    beats = np.asarray(beats, np.int64)
    return beats[(beats >= sounding[0] - 2) & (beats <= sounding[-1])]


def _tempi(strength: NDArray[np.float32], rate: float) -> NDArray[np.float64]:
    """Beats a minute at each frame, from autocorrelations that favour the whole song's tempo.

    librosa's own estimate takes one autocorrelation for every frame, and gigabytes for an hour.
    """
    step, lags = round(_STRETCH_SECONDS * rate), round(2 * rate)
    correlations = np.zeros((-(-len(strength) // step), lags))
    for row, start in enumerate(range(0, len(strength), step)):
        stretch = strength[max(start - step, 0) : start + 2 * step]
        correlation = _librosa().autocorrelate(stretch - stretch.mean(), max_size=lags)
        correlations[row, : len(correlation)] = correlation.clip(0) / (correlation[0] + 1e-12)
    tempi = 60 * rate / np.arange(lags).clip(0.01)
    overall = tempi[np.argmax((correlations.mean(0) + 1e-6) * _near(tempi, 115, 0.8))]
    local = tempi[np.argmax((correlations + 1e-6) * _near(tempi, overall, 0.3), axis=1)]
    return np.repeat(local, step)[: len(strength)]


def _near(tempi: NDArray[np.float64], centre: float, octaves: float) -> NDArray[np.float64]:
    return np.exp(-0.5 * (np.log2(tempi / centre) / octaves) ** 2) * (tempi <= 260)
