import numpy as np
import pytest
import torch
from experiments.toys import RATE, hear, tones

from chordnet.features.constant_q import ConstantQChroma

FRONT_END = ConstantQChroma(ConstantQChroma.Settings())


def test_36_bins_are_the_constant_q_transform_computed_in_time_and_folded():
    samples = tones([45.2, 60, 67.4, 81], 1.0)[:8192]
    frame = samples * torch.hann_window(8192).numpy()
    offsets, expected = np.arange(8192) - 4096, np.zeros(36)
    for k in range(144):
        hertz = 97.9989 * 2 ** (k / 36)
        length = RATE / hertz / (2 ** (1 / 36) - 1)
        window = np.cos(np.pi * offsets / length) ** 2 * (np.abs(offsets) < length / 2)
        wave = np.exp(-2j * np.pi * hertz * offsets / RATE)
        expected[(k + 21) % 36] += abs((frame * window * wave).sum()) / length
    ours = FRONT_END.analyse(torch.from_numpy(samples))[0, 2:].numpy()
    np.testing.assert_allclose(ours / ours.max(), expected / expected.max(), atol=0.01)


@pytest.mark.parametrize("tuning", [430.0, 440.0, 445.0, 450.0])
def test_a_mistuned_triad_gives_its_tuning_and_its_three_notes(tuning):
    frames = hear(FRONT_END, tones([60, 64, 67], tuning=tuning))
    assert frames.tuning_hz == pytest.approx(tuning, abs=1.5)
    chroma = frames.values[5]
    assert chroma[[0, 4, 7]].sum() > 0.85 * chroma.sum()


def test_a_lower_range_hears_a_bass_note_and_a_power_compresses_it():
    def chroma(**settings):
        notes = tones([38]) / 4 + tones([67])
        return hear(ConstantQChroma(ConstantQChroma.Settings(width=1, **settings)), notes).values[5]

    usual, low, compressed = chroma(), chroma(lowest=33), chroma(lowest=33, power=0.5)
    assert usual[2] / usual[7] < 0.02 and low[2] / low[7] > 0.15
    assert float(compressed[2] / compressed[7] - (low[2] / low[7]).sqrt()) == pytest.approx(
        0, abs=0.06
    )
