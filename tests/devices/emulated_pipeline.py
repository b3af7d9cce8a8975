"""Transcription on the emulated GPU, against the CPU."""

import pytest
import torch
from emulated_gpu import launches, settings, traffic
from export.models import fitted
from inference.tones import play

from chordnet import Transcriber
from chordnet.features import extractor
from chordnet.model.decoders import STRUCTURES

RATE = 12000
SONGS = [play(rate=RATE, seconds=seconds, shift=i) for i, seconds in enumerate((2, 4, 0.6, 1, 2.5))]
SYSTEMS = """chen-dhmm lee-genre lee-key-dependent lee-knowledge lee-second-order lee-svm-hmm
pauwels-key-chord su-discrete-hmm su-templates weller-kernel"""
SECONDS = sum(map(len, SONGS)) / RATE


def assert_same(results, expected):
    for ours, theirs in zip(results, expected, strict=True):
        for field in ("duration", "key", "genre", "beats"):
            assert getattr(ours, field) == getattr(theirs, field)
        assert ours.tuning_hz == pytest.approx(theirs.tuning_hz, abs=0.011)
        for a, b in zip(ours.chords + ours.keys, theirs.chords + theirs.keys, strict=True):
            assert a.label == b.label
            assert (a.end, a.confidence) == pytest.approx((b.end, b.confidence), abs=3e-3)


@pytest.fixture(scope="module")
def expected():
    return Transcriber(device="cpu")(SONGS, RATE)


@pytest.fixture(scope="module")
def gpu():
    transcriber = Transcriber(device="cuda")
    # The kernels check themselves on first use.
    transcriber(SONGS[2], RATE)
    return transcriber


@pytest.mark.parametrize("place", ["host", "device", "streamed"])
def test_only_the_segments_come_back(gpu, expected, place, monkeypatch):
    songs = [torch.from_numpy(song).cuda() for song in SONGS] if place == "device" else SONGS
    if place == "streamed":
        monkeypatch.setattr(extractor, "_MAX_HELD_SAMPLES", 1000)
    traffic.reset()
    before = launches["viterbi"]
    assert_same(gpu(songs, RATE), expected)
    assert traffic.values < 30 * SECONDS
    # Two batches, each with its chords and its keys.
    assert launches["viterbi"] - before == 4


def test_evidence_comes_back_when_asked_for_and_autocast_changes_none_of_it(gpu):
    recordings = [gpu.read(song, RATE) for song in SONGS]
    with torch.autocast("cuda", torch.float16):
        together = gpu.label(recordings)
    for ours, alone in zip(together, Transcriber(device="cpu").label(recordings), strict=True):
        torch.testing.assert_close(ours.posteriors, alone.posteriors, atol=1e-3, rtol=0)
        torch.testing.assert_close(ours.frames.values, alone.frames.values, atol=1e-3, rtol=0)
        assert torch.equal(ours.frames.boundaries, alone.frames.boundaries)


@pytest.mark.parametrize("largest", [5_000_000, 1_000_000])
def test_running_out_of_memory_loses_nothing(gpu, expected, largest, monkeypatch):
    monkeypatch.setattr(settings, "largest", largest)
    assert_same(gpu(SONGS, RATE), expected)


def test_a_structure_that_describes_one_recording_at_a_time_still_does(monkeypatch):
    class Named(STRUCTURES["chain"]):
        def describe(self, distribution, states):
            return super().describe(distribution, states)._replace(genre=f"{len(states)} frames")

    monkeypatch.setitem(STRUCTURES, "named", Named)
    results = Transcriber(fitted("lee-chroma", {"structure": "named"}), "cuda")(SONGS[2:4], RATE)
    assert [result.genre for result in results] == ["13 frames", "22 frames"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", SYSTEMS.split())
def test_the_papers_systems_give_in_a_batch_what_they_give_alone(name):
    model, songs = fitted(name, {"grid": "timed"}), SONGS[2:4]
    alone = Transcriber(model, "cpu")(songs, RATE)
    transcriber = Transcriber(model, "cuda")
    assert_same(transcriber(songs, RATE), alone)
    traffic.reset()
    transcriber(songs, RATE)
    if model.config.structure.kind not in ("key-chord", "second-order"):
        assert traffic.values < 200 * sum(map(len, songs)) / RATE
