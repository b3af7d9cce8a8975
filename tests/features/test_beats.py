import mir_eval
import numpy as np
import pytest
from sounds import RATE, tone

from chordnet.features.beats import track_beats
from chordnet.io.audio import Audio


def test_beats_follow_a_tempo_that_rises_and_are_neither_early_nor_late():
    truth = 0.3 + np.cumsum(np.linspace(0.62, 0.48, 70))
    samples = np.zeros(int((truth[-1] + 0.5) * RATE), np.float32)
    note = tone(60, 0.3) * np.linspace(1, 0, round(0.3 * RATE), dtype=np.float32) ** 3
    for time in truth:
        samples[int(time * RATE) :][: len(note)] += note
    beats = np.array(track_beats(Audio(samples, RATE)))
    assert mir_eval.beat.f_measure(truth, beats) > 0.95
    errors = beats - truth[np.abs(beats[:, None] - truth).argmin(1)]
    assert abs(np.median(errors)) < 0.02


@pytest.mark.parametrize("samples", [np.zeros(3 * RATE), np.ones(7)])
def test_silence_and_a_few_samples_have_no_beats(samples):
    assert track_beats(Audio(samples, RATE)) == []
