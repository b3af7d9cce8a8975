"""Names, staleness, and what is never overwritten."""

import copy
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from archive.specs import failures, plain, results, run
from inference.tones import write_song

import chordnet
from chordnet.archive import Shard
from chordnet.cli import main
from chordnet.errors import UsageError


@pytest.fixture
def music(tmp_path):
    write_song(tmp_path / "music/a.wav")
    write_song(tmp_path / "music/deep/b.wav", shift=2)
    return tmp_path / "music"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_a_folder_is_mirrored_and_each_result_is_what_the_file_gives_alone(music, out):
    assert run(music, out, workers=2) == (2, 0, 0)
    alone = {"a.lab": music / "a.wav", "deep/b.lab": music / "deep/b.wav"}
    assert results(out) == {name: plain().make(path) for name, path in alone.items()}


def test_a_second_run_does_only_what_is_missing_or_changed(music, out):
    run(music, out)
    before = results(out)
    assert run(music, out) == (0, 2, 0)
    (out / "a.lab").unlink()
    assert run(music, out) == (1, 1, 0)
    (out / "a.lab").write_bytes(b"")
    assert run(music, out) == (1, 1, 0)
    assert results(out) == before
    write_song(music / "a.wav", shift=5, seconds=0.6)
    assert run(music, out) == (1, 1, 0)
    assert results(out) == before | {"a.lab": plain().make(music / "a.wav")} != before


def test_another_option_or_other_weights_make_everything_stale(music, out):
    run(music, out)
    assert run(music, out, plain(tuning_hz=432.0)) == (2, 0, 0)
    assert b"432" in (out / "a.lab").read_bytes()
    retrained = copy.deepcopy(plain(tuning_hz=432.0))
    next(retrained.model.parameters()).data += 0.01
    assert run(music, out, retrained) == (2, 0, 0)
    assert set(results(out)) == {"a.lab", "deep/b.lab"}


@pytest.mark.slow
def test_outputs_go_stale_with_the_code_that_makes_them_and_no_other(music, out, tmp_path):
    package = shutil.copytree(Path(chordnet.__file__).parent, tmp_path / "copy/chordnet")

    def run_after_changing(*names):
        for name in names:
            with (package / name).open("a") as file:
                file.write("\n__version__ = '9'\n")
        script = "import sys, chordnet.cli; sys.exit(chordnet.cli.main())"
        command = [sys.executable, "-c", script, "infer", music, "-o", out, "--device", "cpu"]
        return subprocess.run(command, cwd=package.parent, capture_output=True, text=True).stderr

    assert main(["infer", str(music), "-o", str(out), "--device", "cpu"]) == 0
    assert "0 written, 2 up" in run_after_changing("__init__.py", "report/picture.py", "devices.py")
    assert "2 written, 0 up" in run_after_changing("features/nnls.py")


def test_a_users_labels_beside_the_input_are_kept_on_every_run(music):
    (music / "a.lab").write_text("0 2 C\n")
    assert run(music, music) == (2, 0, 0)
    assert run(music, music) == (0, 2, 0)
    assert run(music, music, plain(tuning_hz=432.0)) == (2, 0, 0)
    assert (music / "a.lab").read_text() == "0 2 C\n"
    assert b"432" in (music / "a.chordnet.lab").read_bytes()


def test_a_result_that_was_corrected_is_never_replaced(music, out):
    run(music, out)
    (out / "a.lab").write_text("0 2 C\n")
    assert run(music, out) == (0, 2, 0)
    run(music, out, plain(tuning_hz=432.0))
    assert (out / "a.lab").read_text() == "0 2 C\n"
    assert b"432" in (out / "a.chordnet.lab").read_bytes()


def test_with_both_names_in_other_hands_the_file_fails(music):
    for name in ("a.lab", "a.chordnet.lab"):
        (music / name).write_text("mine")
    assert run(music, music) == (1, 0, 1)
    assert (music / "a.lab").read_text() == (music / "a.chordnet.lab").read_text() == "mine"


def test_an_input_with_the_outputs_name_is_not_overwritten(tmp_path):
    song = write_song(tmp_path / "a.lab")
    before = song.read_bytes()
    assert run(song, tmp_path) == (1, 0, 0)
    assert results(tmp_path) == {"a.lab": before, "a.lab.lab": plain().make(song)}


def test_results_are_recognised_after_the_manifest_is_lost(music, out):
    run(music, out)
    before = results(out)
    (out / "chordnet-manifest.jsonl").unlink()
    run(music, out)
    assert results(out) == before


def test_a_moved_archive_keeps_its_names(music, out):
    run(music, out)
    run(music.rename(music.with_name("moved")), out)
    assert set(results(out)) == {"a.lab", "deep/b.lab"}


def test_a_later_run_does_not_take_another_files_output(tmp_path, out):
    first, second = write_song(tmp_path / "x/a.wav"), write_song(tmp_path / "y/a.wav", shift=3)
    shutil.copystat(first, second)
    assert run(first, out) == run(second, out) == (1, 0, 0)
    assert run(first, out) == run(second, out) == (0, 1, 0)
    assert results(out) == {"a.lab": plain().make(first), "a.wav.lab": plain().make(second)}


def test_awkward_names_get_separate_outputs(tmp_path, out):
    music = tmp_path / "music"
    names = ["a.wav", "a.mp3", "a.wav.flac", "A.ogg", "café 和弦.WAV", "=1+1\n.wav"]
    names.append(os.fsdecode(b"latin\xe9.wav"))
    for name in names:
        write_song(music / name)
    (music / "._a.wav").write_bytes(b"\0\5\x16\7")
    (music / "loop").symlink_to(music)
    assert run(music, out) == (len(names), 0, 0)
    assert run(music, out) == (0, len(names), 0)
    written = results(out)
    assert {"a.wav.lab", "a.mp3.lab", "café 和弦.lab"} < written.keys()
    assert len({name.casefold() for name in written}) == len(names)
    assert {text.split(b"\n")[0].decode() for text in written.values()} == set(map(ascii, names))


def test_an_output_that_cannot_be_written_costs_one_file(music, out):
    out.mkdir()
    (out / "deep").write_text("in the way")
    assert run(music, out) == (1, 0, 1)
    assert "cannot be written" in failures(out)["b.wav"]


def test_shards_share_the_work_and_together_equal_one_run(tmp_path, out):
    music = tmp_path / "music"
    for name in ("a.wav", "a.mp3", "A.ogg", "b.wav", "c/d.wav", "c/e.wav", "f.wav"):
        write_song(music / name)
    counts = [run(music, out, shard=Shard.parse(f"{index}/3"))[0] for index in (3, 1, 2)]
    assert sum(counts) == 7 and max(counts) < 7
    run(music, tmp_path / "whole")
    assert results(out) == results(tmp_path / "whole")
    assert run(music, out) == (0, 7, 0)


@pytest.mark.parametrize("text", ["3/2", "1", "0/0", "-1/2", "a/b", "1/2/3", ""])
def test_a_wrong_shard_is_refused(text):
    with pytest.raises(UsageError, match="I/N"):
        Shard.parse(text)
