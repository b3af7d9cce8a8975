"""A plain band whose beats are known, made without the composer that the network learnt from."""

import numpy as np

RATE = 11025
_CHORDS = [(48, 60, 64, 67), (43, 59, 62, 67), (45, 60, 64, 69), (41, 60, 65, 69)]


def band(metre=4, beats=32, tempos=(112, 112), pickup=1):
    """Samples, beats and downbeats: a kick and a new chord on each bar line, a snare between."""
    times = 0.3 + np.r_[0, np.cumsum(60 / np.linspace(*tempos, beats))]
    samples, t = np.zeros(int(times[-1] * RATE) + RATE // 2), np.arange(RATE // 2) / RATE
    noise = np.random.default_rng(0).standard_normal(len(t))
    for index, time in enumerate(times[:-1]):
        bar, place = divmod(index - pickup, metre)
        pitches = _CHORDS[bar % 4][bool(place) :]
        waves = [np.sin(2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * t) for pitch in pitches]
        sound = sum(wave + wave**3 for wave in waves) * np.exp(-4 * t) * np.minimum(5 - 10 * t, 1)
        if place == 0 or (metre, place) == (4, 2):
            sound += 6 * np.sin(2 * np.pi * 60 * t) * np.exp(-25 * t)
        else:
            sound += 2 * noise * np.exp(-35 * t)
        samples[int(time * RATE) :][: len(t)] += sound / 20
    return samples.astype(np.float32), times[:-1], times[pickup:-1:metre]
