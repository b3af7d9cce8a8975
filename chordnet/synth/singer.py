"""A sung melody, which no SoundFont has.

The lead vocal is the loudest thing in most recordings and the least steady in pitch. A model that
never met one takes its scoops and vibrato for chord tones.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from chordnet.symbolic.piece import Note, Samples

# The first three formants, in Hz, of the vowels in "father", "bed", "see", "law" and "boot".
_VOWELS = np.array(
    [[730, 1090, 2440], [530, 1840, 2480], [300, 2290, 3010], [570, 840, 2410], [320, 870, 2240]]
)
_FORMANT_WIDTHS = np.array([130.0, 160.0, 220.0])
_FORMANT_GAINS = np.array([1.0, 0.6, 0.3])
_HIGHEST_PARTIAL_HZ = 5000.0
_TABLE_SIZE = 2048
_STEP = 8  # samples between changes of pitch and level


def sing(
    notes: Iterable[Note],
    length: int,
    sample_rate: int,
    detune: float,
    random: np.random.Generator,
    waver: float = 0.1,
) -> Samples:
    """Return `length` samples of a voice singing `notes`, `detune` semitones sharp.

    `waver` is the spread, in semitones, by which it misses a note and drifts while holding it.
    """
    audio = np.zeros(length, dtype=np.float32)
    vibrato_hz, vibrato_semitones = random.uniform(4.5, 6.5), random.uniform(0.05, 0.6)
    for note in notes:
        first = round(note.start * sample_rate)
        steps = (min(round(note.end * sample_rate), length) - first) // _STEP
        if steps < 2:
            continue
        time = np.arange(steps) * (_STEP / sample_rate)
        centre = note.pitch + detune + random.normal(0, waver)
        drift = random.normal(0, 2 * waver) * (time / time[-1] - 0.5)
        scoop = random.normal(-0.6, 1.0) * np.exp(-time / random.uniform(0.03, 0.1))
        fall = random.normal(-0.4, 0.7) * np.exp((time - time[-1]) / 0.05)
        vibrato = np.sin(2 * np.pi * vibrato_hz * time) * np.minimum(time / 0.4, 1)
        hertz = _hertz(centre + drift + scoop + fall + vibrato_semitones * vibrato)
        places = np.cumsum((hertz * _TABLE_SIZE / sample_rate).repeat(_STEP)).astype(np.int64)
        tone = _vowel_period(float(_hertz(np.array(centre))), random)[places % _TABLE_SIZE]
        breath = 0.03 + random.uniform(0, 0.5) * np.exp(-time / 0.03)
        tone += random.standard_normal(len(tone), np.float32) * breath.repeat(_STEP)
        envelope = np.minimum(np.minimum(time / 0.02, (time[-1] - time) / 0.04), 1)
        audio[first : first + len(tone)] += tone * (envelope * note.velocity / 127).repeat(_STEP)
    return audio


def babble(length: int, sample_rate: int, random: np.random.Generator) -> Samples:
    """A voice that keeps to no scale: talk, rap, shouts and ad-libs."""
    syllable, centre = random.uniform(0.12, 0.5), random.uniform(48, 70)
    edges = np.cumsum(random.uniform(0.5, 1.5, int(2 * length / sample_rate / syllable) + 2))
    notes = [
        Note(start, end, round(random.normal(centre, 3)), int(random.integers(50, 127)))
        for start, end in pairwise(((edges - edges[0]) * syllable).tolist())
        if random.random() < 0.8
    ]
    return sing(notes, length, sample_rate, 0, random, waver=0.8)


def _hertz(pitch: NDArray[np.float64]) -> NDArray[np.float64]:
    return 440 * np.exp2((pitch - 69) / 12)


def _vowel_period(fundamental: float, random: np.random.Generator) -> NDArray[np.float64]:
    """One period, of unit power, of a glottal source shaped by a random vowel."""
    partials = np.arange(1, int(np.clip(_HIGHEST_PARTIAL_HZ / fundamental, 1, 100)) + 1)
    formants = random.choice(_VOWELS) * random.uniform(0.9, 1.15)
    distance = (partials[:, None] * fundamental - formants) / _FORMANT_WIDTHS
    amplitudes = (0.12 + (_FORMANT_GAINS / (1 + distance**2)).sum(axis=1)) / partials**0.7
    phases = np.exp(2j * np.pi * random.random(len(partials)))
    period = np.fft.irfft(np.r_[0, amplitudes * phases], _TABLE_SIZE)
    return np.asarray(period / period.std())
