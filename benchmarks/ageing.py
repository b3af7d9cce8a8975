"""A recording as a worn record of the 1960s, for testing only.

It shares no code and no method with `chordnet.synth.degrade`, so a model cannot pass by having
learnt the faults of its training corpus.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

RATE = 11025
Audio = NDArray[np.float64]


def age(audio: Audio, stranger: Audio, random: Generator) -> tuple[Audio, float]:
    """The worn `audio`, and how many times faster it runs. `stranger` is any other recording."""
    speed = 2 ** (random.uniform(-35, 35) / 1200)
    time = np.arange(int(len(audio) / speed)) / RATE
    wow = 0.003 * np.sin(2 * np.pi * 0.75 * time) + 0.002 * np.sin(2 * np.pi * 7 * time)
    audio = _unit(_played(audio, speed + wow))
    # Backwards and never at one speed, real music keeps its timbres and has no pitch to name.
    wandering = np.interp(
        time, time[:: RATE // 3], random.uniform(0.8, 1.2, len(time[:: RATE // 3]))
    )
    din = _band(_played(stranger[::-1], wandering), 250, 3000)
    audio = _band(audio, random.uniform(70, 140), 4500)
    audio = _unit(audio) + 0.5 * _unit(din)
    springs = sum(_echoes(audio, random.uniform(0.03, 0.05), 0.8) for _ in range(3))
    audio = _unit(_echoes(audio, random.uniform(0.09, 0.14), 0.3) + 0.35 * _unit(springs))
    valve = 0.5 * audio + 0.3
    audio = _unit(_band(valve / (1 + np.abs(valve)), 60, 4500))
    hum = sum(np.sin(2 * np.pi * 50 * partial * time) for partial in (1, 2, 3))
    crackle = random.laplace(0, 1.5, len(time)) * (random.random(len(time)) < 0.003)
    audio += 0.04 * hum + crackle + random.uniform(-0.15, 0.15, len(time))
    return np.clip(0.15 * audio, -1, 1), speed


def _played(audio: Audio, speeds: Audio) -> Audio:
    return np.interp(np.cumsum(speeds) % len(audio), np.arange(len(audio)), audio)


def _band(audio: Audio, low: float, high: float) -> Audio:
    return signal.sosfilt(signal.cheby1(2, 3, [low, high], "band", fs=RATE, output="sos"), audio)


def _echoes(audio: Audio, seconds: float, feedback: float) -> Audio:
    delay = round(seconds * RATE)
    rows = np.pad(audio, (0, -len(audio) % delay)).reshape(-1, delay)
    return signal.lfilter([1], [1, -feedback], rows, axis=0).ravel()[: len(audio)]


def _unit(audio: Audio) -> Audio:
    return audio / audio.std()
