"""Ray contacts outside addresses by default, so it runs only where there is just loopback."""

import importlib.util
import os
import tempfile
from pathlib import Path

import pytest
from archive.specs import failures, plain, results
from inference.tones import write_song
from isolation import run_isolated

from chordnet.cli import main

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="needs ray"),
    # Ray takes a minute, and its nodes do not start at all on a machine that is overloaded.
    pytest.mark.skipif(not os.environ.get("CHORDNET_SLOW_TESTS"), reason="set CHORDNET_SLOW_TESTS"),
]


@pytest.fixture(autouse=True)
def surroundings(monkeypatch):
    """Ray's own files go to a folder whose path is short enough for sockets."""
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("RAY_TMPDIR", folder)
        monkeypatch.setenv("HOME", folder)
        yield


def test_two_nodes_that_lose_a_worker_give_the_output_of_a_plain_run(tmp_path):
    music, out = tmp_path / "music", tmp_path / "out"
    songs = [
        write_song(music / f"{name}.wav", n) for n, name in enumerate([*"abcdz", "ray-worker"])
    ]
    write_song(music / "crash.wav")
    (music / "bad.wav").write_text("words")
    printed, _ = run_isolated(Path(__file__).with_name("two_nodes.py"), music, out)
    assert printed.split()[-3:] == ["6", "0", "2"]
    assert (music / "ray-worker.tried").exists()
    assert results(out) == {f"{song.stem}.lab": plain().make(song) for song in songs}
    assert "crashed" in failures(out)["crash.wav"] and "not audio" in failures(out)["bad.wav"]


def test_with_no_address_a_local_ray_does_the_same_job(tmp_path):
    for shift in range(3):
        write_song(tmp_path / f"music/{shift}.wav", shift)
    script = Path(__file__).parents[3] / "infer.py"
    printed, _ = run_isolated(script, tmp_path / "music", "-o", tmp_path / "ray", "--ray")
    assert main(["infer", str(tmp_path / "music"), "-o", str(tmp_path / "plain")]) == 0
    assert printed == "" and results(tmp_path / "ray") == results(tmp_path / "plain")
