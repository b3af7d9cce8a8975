"""Ray contacts outside addresses by default, so it runs only where there is just loopback."""

import importlib.util
import tempfile
from pathlib import Path

import pytest
from archive.specs import failures, plain, results
from inference.tones import write_song
from isolation import run_isolated

from chordnet.cli import main

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="needs ray"),
    pytest.mark.slow,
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


def test_a_local_ray_takes_only_the_gpu_that_was_named(tmp_path):
    music, here = tmp_path / "music", Path(__file__).parent
    for shift in range(3):
        write_song(music / f"{shift}.wav", shift)
    command = ["infer", music, "-o", tmp_path / "ray", "--ray", "--device", "cuda:1"]
    emulated = [here.parent / "emulated_gpu.py", "--gpus", "2", here / "second_gpu.py"]
    printed, said = run_isolated(*emulated, *command)
    assert printed == "" and "left to the CPU" not in said
    assert [path.read_text() for path in music.glob("*.gpu")] == ["cuda 1"] * 3
    assert main(["infer", str(music), "-o", str(tmp_path / "plain")]) == 0
    on_ray, alone = (
        {name: text.split()[2::3] for name, text in results(tmp_path / folder).items()}
        for folder in ("ray", "plain")
    )
    assert on_ray == alone and len(alone) == 3
