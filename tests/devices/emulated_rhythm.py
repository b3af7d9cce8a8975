import pytest
from emulated_gpu import traffic
from rhythm.bands import RATE, band

from chordnet import Transcriber


def test_a_batch_on_the_gpu_has_the_bars_of_the_cpu_and_little_traffic():
    songs = [band(metre, beats)[0] for metre, beats in ((4, 17), (3, 16))]
    expected = Transcriber(device="cpu", beats=True)(songs, RATE)
    gpu = Transcriber(device="cuda", beats=True)
    traffic.reset()
    for ours, theirs in zip(gpu(songs, RATE), expected, strict=True):
        assert ours.metre == theirs.metre
        assert ours.beats == pytest.approx(theirs.beats, abs=1e-3)
        assert ours.downbeats == pytest.approx(theirs.downbeats, abs=1e-3)
    assert 0 < traffic.values < 50 * sum(map(len, songs)) / RATE
