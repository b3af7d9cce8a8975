"""Lee's segmentation (2008, section 6.3.2): sections end at cadences, and are equally long."""

import numpy as np
from numpy.typing import NDArray

from chordnet.analysis.triads import sample, triad_distances, triad_runs
from chordnet.io.transcription import Transcription
from chordnet.theory import parse_key

#: The step of the tension curve.
TENSION_SECONDS = 0.2
_BEAT_RANGE, _SECTION_RANGE = (0.6, 6.0), (12.0, 36.0)  # seconds
# A peak of an autocorrelation is significant from this share of the highest.
_SIGNIFICANT = 0.7
# A cadence is a valley among this share of the lowest tensions.
_LOWEST = 0.2

Curve = NDArray[np.float64]


def harmonic_beat(song: Transcription) -> float | None:
    """Step 3: the period of the chord changes in seconds; None if there are too few."""
    return _period(triad_runs(song.chords)[1][:-1], *_BEAT_RANGE)


def tension_curve(song: Transcription, beat: float) -> Curve:
    """Step 4: at each time, the distance to a V-I that ends there, times that to a IV-V."""
    triads = sample(*triad_runs(song.chords), TENSION_SECONDS)
    key = parse_key(song.key or "C major")
    minor = 12 * (key.mode == "minor")
    tonic, fourth, fifth = key.tonic + minor, (key.tonic + 5) % 12 + minor, (key.tonic + 7) % 12
    width = max(round(beat / TENSION_SECONDS), 1)

    def distance(first: int, second: int) -> Curve:
        def before(triad: int, delay: int) -> Curve:
            squares = np.concatenate(
                [np.ones(delay + width), triad_distances()[triad, triads] ** 2]
            )
            return np.convolve(squares, np.ones(width), "valid")[: len(triads) + 1]

        return np.sqrt((before(first, width) + before(second, 0)) / (2 * width))

    return distance(fifth, tonic) * distance(fourth, fifth)


def cadence_times(tension: Curve, beat: float) -> list[float]:
    """Step 5: the valleys that are the lowest point within a harmonic beat either side."""
    from scipy.ndimage import minimum_filter1d  # slow to import, and a sheet needs no cadences

    floor = minimum_filter1d(tension, 2 * round(beat / TENSION_SECONDS) + 1)
    valleys = (tension == floor) & (tension <= np.quantile(tension, _LOWEST))
    falling = np.diff(tension, prepend=tension[0]) < -1e-9
    return [round(float(i) * TENSION_SECONDS, 1) for i in np.flatnonzero(valleys & falling)]


def cadence_boundaries(song: Transcription) -> list[float]:
    """Step 6: the comb, spaced like the cadences, that meets the least tension."""
    beat = harmonic_beat(song)
    if beat is None:
        return []
    tension = tension_curve(song, beat)
    length = _period(np.array(cadence_times(tension, beat)), *_SECTION_RANGE)
    if length is None:
        return []
    spacing = round(length / TENSION_SECONDS)
    phase = min(range(spacing), key=lambda first: tension[first::spacing].mean())
    return (np.arange(phase, len(tension), spacing) * TENSION_SECONDS).tolist()


def _period(times: Curve, shortest: float, longest: float) -> float | None:
    """The first significant peak in the autocorrelation of impulses at `times`."""
    from scipy.ndimage import gaussian_filter1d

    step = TENSION_SECONDS / 4
    gaps = np.concatenate([times[apart:] - times[:-apart] for apart in range(1, 40)])
    lags = np.round(gaps[gaps <= longest] / step).astype(int)
    counts = np.bincount(lags, minlength=round(longest / step) + 2).astype(float)
    curve = gaussian_filter1d(counts, 2, mode="constant")
    peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    peaks = peaks[peaks * step >= shortest]
    if not len(peaks):
        return None
    return round(float(peaks[curve[peaks] >= _SIGNIFICANT * curve[peaks].max()][0]) * step, 2)
