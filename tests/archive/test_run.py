"""What a run survives."""

import errno
import itertools
import multiprocessing
import os
import signal
import threading
import time
from pathlib import Path

import pytest
from archive.specs import Treacherous, failures, plain, results, run
from filelock import FileLock
from inference.tones import write_song

from chordnet.archive import manifest
from chordnet.errors import ChordnetError


@pytest.fixture
def music(tmp_path):
    for shift in range(4):
        write_song(tmp_path / f"music/{shift}.wav", shift)
    return tmp_path / "music"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def new_children():
    """Other tests leave idle workers in this process: joblib keeps its pool for the next call."""
    before = set(multiprocessing.active_children())
    return lambda: set(multiprocessing.active_children()) - before


def appears(path):
    deadline = time.monotonic() + 120
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    return path.exists()


def test_each_failure_is_logged_with_its_cause_until_it_is_mended(music, out):
    (music / "0.wav").write_text("not audio")
    os.mkfifo(music / "pipe.wav")
    for name in ("crash", "bug", "once"):
        write_song(music / f"{name}.wav")
    assert run(music, out, plain(Treacherous)) == (4, 0, 4)
    causes = failures(out)
    assert "not audio" in causes["0.wav"] and "not a regular file" in causes["pipe.wav"]
    assert "crashed" in causes["crash.wav"] and "ZeroDivisionError: a bug" in causes["bug.wav"]
    write_song(music / "0.wav")
    (music / "pipe.wav").unlink()
    assert run(music, out) == (3, 4, 0)
    assert failures(out) == {}


def test_a_decoder_that_hangs_costs_that_file(tmp_path, out, new_children):
    songs = [write_song(tmp_path / name) for name in ("hang.wav", "next.wav")]
    plain().make(songs[1])
    assert run(songs, out, plain(Treacherous), timeout=3) == (1, 0, 1)
    assert "given up after 3 s" in failures(out)["hang.wav"]
    assert not new_children()


def test_a_result_is_written_before_the_listing_ends(music, out, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")

    def feed():
        with pipe.open("w") as file:
            print(music / "0.wav", file=file, flush=True)
            if appears(out / "music/0.lab"):
                print(music / "1.wav", file=file)

    feeder = multiprocessing.get_context("fork").Process(target=feed)
    feeder.start()
    assert run([], out, lists=[pipe]) == (2, 0, 0)
    feeder.join()


def test_a_full_disk_ends_the_run_and_leaves_only_whole_files(
    music, out, monkeypatch, new_children
):
    def write_bytes(path, content, real=Path.write_bytes, calls=itertools.count()):  # noqa: B008
        real(path, content[:10])
        if next(calls) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(path, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*2\.lab"):
        patch.setattr(Path, "write_bytes", write_bytes)
        run(music, out)
    assert results(out) == {f"{n}.lab": plain().make(music / f"{n}.wav") for n in (0, 1)}
    assert not new_children()
    assert run(music, out) == (2, 2, 0)


@pytest.mark.parametrize("step", ["write_bytes", "replace"])
@pytest.mark.parametrize("stale", [False, True])
def test_a_run_killed_while_writing_ends_as_an_undisturbed_one(music, out, tmp_path, step, stale):
    def doomed():
        real, calls = getattr(Path, step), itertools.count()

        def die(path, argument):
            if next(calls) == 1:
                path.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return real(path, argument)

        setattr(Path, step, die)
        run(music, out)

    if stale:
        run(music, out, plain(tuning_hz=432.0))
    victim = multiprocessing.get_context("fork").Process(target=doomed)
    victim.start()
    victim.join()
    assert victim.exitcode == -signal.SIGKILL
    with (out / "chordnet-manifest.jsonl").open("a") as file:
        file.write('{"status": "done", "inp')
    assert run(music, out) == (3, 1, 0)
    run(music, calm := tmp_path / "calm")
    assert results(out) == results(calm)
    name = "chordnet-manifest.jsonl"
    assert (out / name).read_bytes() == (calm / name).read_bytes()


def test_ctrl_c_stops_the_workers_and_keeps_what_is_done(music, out, new_children):
    write_song(music / "hang.wav")
    main = threading.get_ident()

    def interrupt():
        appears(out / "2.lab")
        signal.pthread_kill(main, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        run(music, out, plain(Treacherous))
    signal.signal(signal.SIGINT, previous)
    assert not new_children()
    written, current, _ = run(music, out)
    assert current >= 3 and written + current == len(results(out)) == 5


def test_two_runs_cannot_share_a_manifest(music, out, monkeypatch):
    monkeypatch.setattr(manifest, "_LOCK_SECONDS", 0)
    out.mkdir()
    with FileLock(out / ".chordnet-manifest.lock"), pytest.raises(ChordnetError, match="another"):
        run(music, out)


def test_foreign_lines_in_a_manifest_are_ignored(music, out):
    out.mkdir()
    lines = [b"[]", b"null", b"\xff", b'{"status": "done", "input": 3}', b'{"status": "failed"}']
    (out / "chordnet-manifest.jsonl").write_bytes(b"\n".join(lines))
    assert run(music / "0.wav", out) == (1, 0, 0)
