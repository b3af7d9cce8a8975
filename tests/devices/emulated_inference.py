"""Transcription and the commands built on it, on the emulated GPU."""

import functools
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from emulated_gpu import launches, settings, traffic
from inference.tones import CADENCE, play, write_chroma, write_song

from chordnet import Transcriber
from chordnet.cli import main
from chordnet.report import FORMATS
from chordnet.structure import kernels

RATE = 22050


@pytest.fixture(scope="module")
def songs():
    return [play(CADENCE * (1 + n % 2), RATE, 1 + n / 8, shift=n) for n in range(4)]


@pytest.fixture(scope="module")
def expected(songs):
    return Transcriber(device="cpu")(songs, RATE)


@pytest.fixture
def song(tmp_path):
    return str(write_song(tmp_path / "music/a.wav", seconds=1.5))


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert [c.label for c in ours.chords] == [c.label for c in theirs.chords]
        assert ours.key == theirs.key
        numbers = [[(c.end, c.confidence) for c in each.chords] for each in (ours, theirs)]
        np.testing.assert_allclose(*numbers, atol=0.005)


def test_a_batch_is_decoded_on_the_gpu_and_little_comes_back(songs, expected):
    transcriber = Transcriber(device="cuda")
    transcriber(songs[0], RATE)
    traffic.reset()
    launches.clear()
    found = transcriber(songs, RATE)
    per_second = traffic.values / sum(song.duration for song in found)
    print(f"{per_second:.1f} values a second of audio, in {traffic.copies} copies")
    assert 0 < per_second <= 200 and launches["viterbi"]
    assert_same(found, expected)


@pytest.mark.slow
def test_without_a_c_compiler_plain_torch_takes_over_and_says_so_once(songs, expected, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    for name in ("_automatic", "_triton_can_run"):
        monkeypatch.setattr(kernels, name, functools.cache(getattr(kernels, name).__wrapped__))
    launches.clear()
    with pytest.warns(RuntimeWarning, match="C compiler") as said:
        found = Transcriber(device="cuda")(songs[:3:2], RATE)
    assert len(said) == 1 and not launches
    assert_same(found, expected[:3:2])


def test_running_out_of_memory_loses_nothing(songs, expected, monkeypatch):
    transcriber = Transcriber(device="cuda:1")
    traffic.reset()
    transcriber([songs[3]], RATE)
    # Room for the longest song alone, and no more.
    monkeypatch.setattr(settings, "largest", traffic.largest)
    assert_same(transcriber([*songs, songs[3], songs[3]], RATE), [*expected, *expected[3:] * 2])
    assert traffic.refused


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
def test_infer_writes_every_format(song, name, capsysbinary):
    traffic.reset()
    assert main(["infer", song, "--format", name, "--device", "cuda"]) == 0
    assert capsysbinary.readouterr().out and traffic.values > 10


@pytest.mark.parametrize("options", ["--beats", "--vocabulary majmin --tuning 442", "chroma"])
def test_infer_hears_what_the_cpu_hears(song, tmp_path, options, capsys):
    chroma = options == "chroma"
    given = [str(write_chroma(tmp_path / "bothchroma.csv"))] if chroma else [song, *options.split()]
    heard = []
    for device in ("auto", "cpu"):
        launches.clear()
        assert main(["infer", *given, "--format", "json", "--device", device]) == 0
        assert bool(launches) == (device == "auto")
        heard.append([chord["label"] for chord in json.loads(capsys.readouterr().out)["chords"]])
    assert heard[0] == heard[1]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["harmony", "sections", "covers"])
def test_the_analyses_run_where_they_are_told_to(song, tmp_path, command):
    inputs = [song]
    if command == "covers":
        inputs.append(str(write_song(tmp_path / "library/b.wav", 2, 1.5).parent))
    for device in ("cpu", "cuda:1"):
        launches.clear()
        assert main([command, *inputs, "--device", device]) == 0
        assert bool(launches) == (device != "cpu")
    assert main([command, *inputs, "--device", "cuda:2"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "device"), [("lab", "cuda"), ("png", "cuda:1")])
def test_an_archive_on_gpus_has_the_chords_of_one_on_the_cpu(tmp_path, name, device, capsys):
    """The workers are forked, so one that touched a GPU would fail."""
    music = tmp_path / "music"
    for n in range(4):
        write_song(music / f"{n}.wav", n, 0.6 + n / 4)
    write_chroma(music / "song/bothchroma.csv")
    (music / "bad.wav").write_text("words")
    found = []
    for each in (device, "cpu"):
        out = tmp_path / each.replace(":", "")
        assert main(["infer", str(music), "-o", str(out), "--format", name, "--device", each]) == 1
        said = capsys.readouterr().err
        assert "5 written, 0 up to date, 1 failed" in said and "warning" not in said
        contents = [path.read_bytes() for path in sorted(out.rglob(f"*.{name}"))]
        found.append([text.split()[2::3] if name == "lab" else text[:24] for text in contents])
    assert found[0] == found[1]


@pytest.mark.slow
def test_the_gpu_benchmark_passes_right_kernels_and_fails_wrong_ones(song, monkeypatch, capsys):
    def status():
        with pytest.raises(SystemExit) as stopped:
            runpy.run_path(
                str(Path(__file__).parents[2] / "benchmarks/gpu.py"), run_name="__main__"
            )
        return stopped.value.code

    options = ["--batch", "2", "--seconds", "5", "--frames", "16", "--repeats", "1"]
    monkeypatch.setattr(sys, "argv", ["gpu.py", "--audio", song, *options])
    assert status() == 0 and "FAILED" not in capsys.readouterr().out
    wrong = kernels._load("numba", "semi_markov")
    real = wrong.backward
    monkeypatch.setattr(wrong, "backward", lambda *given: [1.01 * t for t in real(*given)])
    assert status() == 1 and "FAILED SemiMarkov" in capsys.readouterr().out
