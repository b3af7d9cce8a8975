import numpy as np
import pytest

from chordnet.rhythm.ellis import beats_of, periods_of


def pulses(seed):
    """Noisy onsets whose gaps shrink from 52 frames to 40."""
    random = np.random.default_rng(seed)
    truth = 30 + np.cumsum(np.linspace(52, 40, 120)).round().astype(int)
    strength = random.random(truth[-1] + 20) ** 4
    strength[truth] += random.uniform(0.5, 2, len(truth))
    return strength.astype(np.float32), truth


def test_beats_follow_a_tempo_that_rises():
    strength, truth = pulses(0)
    assert (np.abs(truth[:, None] - beats_of(strength, 86)).min(1) <= 3).mean() > 0.95


@pytest.mark.slow
def test_the_programme_finds_librosas_beats():
    import librosa

    for seed in range(4):
        strength = pulses(seed)[0] if seed % 2 else np.random.default_rng(seed).random(4000, "f4")
        bpm = 60 * 86 / periods_of(strength, 86)
        options = {"sr": 86, "hop_length": 1, "bpm": bpm, "trim": False}
        theirs = librosa.beat.beat_track(onset_envelope=strength, **options)[1]
        assert np.isin(theirs, beats_of(strength, 86)).mean() > 0.98
