"""The path that GPUs take, run on the CPU."""

from dataclasses import replace
from pathlib import Path

import pytest
import torch
from archive.specs import plain
from inference.tones import play, write_song

from chordnet.archive import machine
from chordnet.archive.jobs import Job, in_batches
from chordnet.archive.worker import Worker
from chordnet.errors import ChordnetError
from chordnet.features import Frames
from chordnet.inference import Transcriber


@pytest.fixture(scope="module")
def recordings():
    transcriber = Transcriber(device="cpu")
    songs = [play(rate=8000, seconds=0.7 + 0.6 * n, shift=n) for n in range(5)]
    return [transcriber.extract(song, 8000) for song in songs]


def assert_same(predictions, expected):
    for prediction, alone in zip(predictions, expected, strict=True):
        pairs = zip(prediction.transcription.chords, alone.transcription.chords, strict=True)
        assert all(a.label == b.label and a.end == pytest.approx(b.end, abs=2e-4) for a, b in pairs)
        torch.testing.assert_close(prediction.posteriors, alone.posteriors, atol=1e-4, rtol=0)


@torch.no_grad()
def test_a_result_does_not_depend_on_what_shared_its_batch(recordings):
    transcriber = Transcriber(device="cpu")
    assert_same(transcriber._label_together(recordings), transcriber.label(recordings))


def test_a_batch_that_runs_out_of_memory_is_split(recordings, monkeypatch):
    real, cramped, sizes = Transcriber(device="cpu"), Transcriber(device="cpu"), []

    def two_at_most(batch):
        sizes.append(len(batch))
        if len(batch) > 2:
            raise torch.OutOfMemoryError
        return real._label_together(batch)

    monkeypatch.setattr(cramped, "device", torch.device("cuda"))
    monkeypatch.setattr(cramped, "_label_together", two_at_most)
    assert_same(cramped.label(recordings), real.label(recordings))
    assert sizes == [5, 2, 3, 1, 2]


def test_batches_hold_similar_lengths_and_a_bounded_number_of_frames():
    def job(frames):
        return Job(Path(), frames=Frames(torch.empty(frames, 0), torch.empty(0), torch.empty(0)))

    batches = in_batches([job(frames) for frames in (10, 30_000, 100_000, 20, 31_000, 29_000)])
    lengths = [[len(job.frames) for job in batch] for batch in batches]
    assert lengths == [[100_000], [31_000, 30_000], [29_000, 20], [10]]


def finish(songs, spec, devices):
    jobs = machine.run_on_machine(iter(map(Job, songs)), spec, 2, devices, 300)
    return {job.source: job.content or job.error for job in jobs}


def test_a_spawned_model_process_gives_what_each_file_gives_alone(tmp_path):
    songs = [write_song(tmp_path / f"{n}.wav", n, 0.3 + 0.1 * n) for n in range(4)]
    assert finish(songs, plain(), ["cpu"]) == {song: plain().make(song) for song in songs}


@pytest.fixture
def forked(monkeypatch):
    monkeypatch.setattr(machine, "Worker", lambda work, timeout, gpu=False: Worker(work, timeout))


def test_a_file_that_breaks_the_model_does_not_cost_its_batch(tmp_path, monkeypatch, forked):
    def label(spec, device, batch):
        if any(job.source.stem == "2" for job in batch):
            raise torch.OutOfMemoryError("too long")
        return [replace(job, frames=None, content=b"fine") for job in batch]

    monkeypatch.setattr(machine, "label", label)
    monkeypatch.setattr(machine, "_WINDOW", 4)
    songs = [write_song(tmp_path / f"{n}.wav") for n in range(7)]
    expected = dict.fromkeys(songs, b"fine") | {songs[2]: f"{songs[2]}: OutOfMemoryError: too long"}
    assert finish(songs, plain(), ["cpu", "cpu"]) == expected


def test_a_gpu_that_does_not_work_ends_the_run(tmp_path, forked):
    with pytest.raises(ChordnetError, match="could not be started on a GPU"):
        finish([write_song(tmp_path / "a.wav")], plain(), ["cuda:99"])


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_gpu_hears_the_chords_that_a_cpu_hears(recordings):
    cpu, gpu = (
        [[chord.label for chord in prediction.transcription.chords] for prediction in predictions]
        for predictions in (Transcriber(device=name).label(recordings) for name in ("cpu", "cuda"))
    )
    assert gpu == cpu
