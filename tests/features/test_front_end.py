import tracemalloc

import numpy as np
import pytest
import torch
from sounds import RATE, play

from chordnet.features import FRONT_ENDS


@pytest.fixture(params=["nnls", "spectrum"])
def front_end(request):
    return FRONT_ENDS[request.param](FRONT_ENDS[request.param].Settings())


def test_streaming_gives_the_whole_recordings_frames_however_it_is_cut(front_end):
    samples = play(["C:maj", "N", "G:7"], 9.0)
    whole = front_end.whole(torch.from_numpy(samples), None)[0]
    first, second = (front_end.stream(np.array_split(samples, n), None)[0] for n in (2, 301))
    assert torch.equal(first, second)
    torch.testing.assert_close(first, whole, atol=1e-3, rtol=0)


def test_a_batch_gives_what_each_recording_gives_alone(front_end):
    samples = torch.from_numpy(play(["C:maj", "A:min"])).repeat(2, 1)
    samples[1, 9000:] = torch.nan
    values, lengths = front_end(samples, torch.tensor([samples.shape[1], 9000]))
    assert lengths.tolist() == [-(-n // front_end.hop) for n in (samples.shape[1], 9000)]
    assert torch.equal(values[1, : lengths[1]], front_end.whole(samples[1, :9000], None)[0])


def test_gain_does_not_matter(front_end):
    samples = torch.from_numpy(play(["F:maj7"]))
    # Whitening lifts whatever lies between the partials, and that should not be rounding error.
    samples += 1e-3 * torch.randn(len(samples), generator=torch.Generator().manual_seed(0))
    loud, quiet = (front_end.whole(gain * samples, None)[0] for gain in (1, 1e-3))
    torch.testing.assert_close(loud, quiet, atol=2e-3, rtol=0)


def test_silence_and_white_noise_are_gated_and_music_is_not(front_end):
    noise = np.random.default_rng(0).normal(0, 0.1, 3 * RATE).astype(np.float32)
    silent = front_end.whole(torch.from_numpy(np.r_[play(["N", "C:maj"], 3), noise]), None)[1]
    thirds = [part[6:-6].float().mean() for part in silent.chunk(3)]
    assert thirds == [1, 0, 1]


def test_a_stream_is_let_go_as_it_is_analysed(front_end):
    blocks = (np.zeros(2**16, np.float32) for _ in range(100))
    tracemalloc.start()
    _, seconds = front_end.analyse_stream(blocks, 44100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert seconds == 100 * 2**16 / 44100 and peak < 0.6 * 4 * 100 * 2**16
