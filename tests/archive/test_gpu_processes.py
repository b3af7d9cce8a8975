"""How work passes between the workers and the GPUs' processes, with the CPU standing in."""

import os
import signal
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from archive.specs import plain
from inference.tones import play, write_chroma, write_song

from chordnet import Transcriber
from chordnet.archive import cluster, machine
from chordnet.archive.jobs import Job
from chordnet.archive.output_spec import OutputSpec
from chordnet.archive.worker import Worker, collect
from chordnet.errors import UsageError


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    """Every process is forked, which is quicker, and must leave no temporary file behind."""
    monkeypatch.setattr(machine, "Worker", lambda work, timeout, gpu=False: Worker(work, timeout))
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


@pytest.fixture
def songs(tmp_path):
    return [write_song(tmp_path / f"{n}.wav", n, 0.3 + 0.1 * n) for n in range(5)]


def finish(songs, spec, gpus, asked="auto"):
    jobs = machine.run_on_machine(iter(map(Job, songs)), spec, 2, gpus, 300, asked)
    return {job.source: job for job in jobs}


def assert_as_alone(jobs, songs):
    assert {s: job.content for s, job in jobs.items()} == {s: plain().make(s) for s in songs}


def test_the_model_runs_in_one_process_and_decoding_and_drawing_in_others(songs, tmp_path):
    def note(step):
        (tmp_path / f"{os.getpid()}.{step}").touch()
        return b"drawn"

    class Watched(OutputSpec):
        def read(self, *arguments):
            return note("read") and super().read(*arguments)

        def label(self, *arguments):
            return note("label") and super().label(*arguments)

    spec = replace(plain(Watched), render=lambda *_: note("draw"))
    sources = [*songs, write_chroma(tmp_path / "bothchroma.csv")]
    assert [job.content for job in finish(sources, spec, ["cpu"]).values()] == [b"drawn"] * 6
    read, label, draw = (
        {p.stem for p in tmp_path.glob(f"*.{s}")} for s in ("read", "label", "draw")
    )
    assert len(label) == 1 and read and draw and not label & (read | draw)


def test_a_file_that_breaks_the_gpu_is_done_on_the_cpu_and_costs_no_other(songs):
    class Fragile(OutputSpec):
        def label(self, sources, recordings, device):
            if not sources:
                # Decoded files pile up meanwhile, so that they share a batch.
                time.sleep(1)
            if songs[1] in sources:
                raise torch.OutOfMemoryError("too long")
            if songs[3] in sources:
                os.kill(os.getpid(), signal.SIGKILL)
            return super().label(sources, recordings, device)

    jobs = finish(songs, plain(Fragile), ["cpu"])
    assert_as_alone(jobs, songs)
    assert {song for song in songs if jobs[song].warnings} == {songs[1], songs[3]}
    assert "left to the CPU" in jobs[songs[1]].warnings[0]


def test_decoding_waits_for_a_slow_gpu(songs, scratch, monkeypatch):
    class Slow(OutputSpec):
        def label(self, sources, recordings, device):
            time.sleep(0.1)
            # One in the batch, one waiting, and one more that the other worker had begun.
            assert len(sources) <= 1 and len(list(scratch.glob("*/*"))) <= 3
            return super().label(sources, recordings, device)

    monkeypatch.setattr(machine, "_BATCH_BYTES", 1)
    assert not any(job.warnings for job in finish(songs, plain(Slow), ["cpu"], "cuda").values())


def test_a_full_temporary_folder_costs_nothing(songs, monkeypatch):
    def refuse(path, content):
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert_as_alone(finish(songs, plain(), ["cpu", "cpu"]), songs)


def test_a_gpu_that_does_not_start_is_passed_over_by_auto_and_an_error_by_name(songs):
    with pytest.warns(RuntimeWarning, match="using the CPU, as torch cannot compute on"):
        jobs = finish(songs, plain(), ["cuda:99"])
    assert_as_alone(jobs, songs)
    with pytest.raises(UsageError, match="cuda:99 was asked for"):
        finish(songs, plain(), ["cuda:99"], "cuda:99")


@pytest.mark.slow
def test_starting_a_spawned_worker_does_not_wait_for_it():
    """The task is larger than a pipe holds, so sending it would wait for the imports."""
    worker = Worker(len, 300, gpu=True)
    worker.submit(bytes(10**7))
    assert not worker._connection.poll() and not worker._ready
    answers = []
    while not answers:
        answers = [answer for *_, answer in collect([worker])]
    worker.stop()
    assert answers == [10**7]


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_gpu_hears_the_chords_that_a_cpu_hears():
    songs = [play(rate=8000, seconds=0.7 + 0.6 * n, shift=n) for n in range(5)]
    cpu, gpu = (
        [[chord.label for chord in song.chords] for song in Transcriber(device=name)(songs, 8000)]
        for name in ("cpu", "cuda")
    )
    assert gpu == cpu


def test_on_a_cluster_an_index_stands_for_one_gpu_and_cuda_for_all():
    taken = [cluster._gpus("auto", name, 8) for name in ("cuda:1", "cuda", "auto", "cpu")]
    assert taken == [1, 8, 8, 0] and cluster._gpus("auto", "auto", 0) == 0
    with pytest.raises(UsageError, match="no GPU"):
        cluster._gpus("auto", "cuda", 0)
