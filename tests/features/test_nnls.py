import numpy as np
import pytest
import torch
from sounds import RATE, play

from chordnet.features.nnls import NnlsChroma, published_frames
from chordnet.io.audio import Audio
from chordnet.io.chroma import read_chroma

NNLS = NnlsChroma(NnlsChroma.Settings())


def test_it_matches_the_vamp_plugin_on_a_real_recording(data_root):
    audio = Audio(next((data_root / "guitarset").glob("*.wav")))
    ours = NNLS.stream(audio.blocks(RATE), None)[0]
    theirs = published_frames(read_chroma(data_root / "guitarset" / "bothchroma.csv")).values
    assert ours.shape == theirs.shape
    for register, least in ((slice(0, 12), 0.95), (slice(12, 24), 0.99)):
        a, b = ours[1:, register].flatten(), theirs[1:, register].flatten()
        assert np.corrcoef(a, b)[0, 1] >= least
        assert float(a.mean() / b.mean()) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("tuning", [440, 432, 440 * 2 ** (40 / 1200), 440 * 2 ** (-40 / 1200)])
def test_a_detuned_chord_keeps_its_notes_and_reveals_its_tuning(tuning):
    values, _, estimate = NNLS.whole(torch.from_numpy(play(["D:min/b3"], tuning=tuning)), None)
    assert values.mean(0)[:12].argmax() == 5
    assert set(values.mean(0)[12:].topk(3).indices.tolist()) == {2, 5, 9}
    assert abs(1200 * np.log2(float(estimate) / tuning)) < 7


def test_a_given_tuning_overrides_the_estimate():
    values, _, tuning = NNLS.whole(torch.from_numpy(play(["C:maj"], tuning=415)), 415.0)
    assert tuning == 415
    assert set(values.mean(0)[12:].topk(3).indices.tolist()) == {0, 4, 7}
