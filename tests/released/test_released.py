"""What earlier releases offered and stored still works. `record.py` wrote the fixtures."""

import argparse
import json
import pkgutil
import re
import shutil
import sqlite3
from contextlib import closing
from importlib import import_module
from pathlib import Path

import pytest
import torch
from released.record import hear, parameters, write_songs
from safetensors.torch import load_file

from chordnet import Transcriber
from chordnet.analysis import find_covers
from chordnet.cli import main
from chordnet.io.model_file import read_model_file
from chordnet.model import ChordModel, load_config, load_model
from chordnet.report import Subject

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def surface(release):
    return json.loads((release / "surface.json").read_text())


@pytest.fixture
def songs(tmp_path):
    write_songs(tmp_path / "songs")
    return tmp_path / "songs"


def accepts(new, old):
    """Whether every call that fitted the `old` parameters fits the `new` ones."""
    positional = [name.strip("=") for name in old if name[0] != "*"]
    old_names, new_names = ({name.strip("*="): name for name in each} for each in (old, new))
    return (
        [name.strip("=") for name in new[: len(positional)]] == positional
        and old_names.keys() <= new_names.keys()
        and all(old_names.get(key, "=")[-1] != "=" for key, n in new_names.items() if n[-1] != "=")
    )


@pytest.mark.parametrize("new", [["a"], ["a", "b"], ["b=", "a="], ["a", "*b="], ["a", "b=", "c"]])
def test_a_parameter_that_is_lost_moved_or_newly_needed_is_a_break(new):
    assert accepts(["a", "b=", "*c="], ["a", "b="])
    assert not accepts(new, ["a", "b="])


def test_every_name_imports_and_takes_its_arguments(surface):
    broken = {}
    for name, old in surface["names"].items():
        try:
            value = pkgutil.resolve_name(name)
        except (ImportError, AttributeError) as error:
            broken[name] = error
            continue
        for was, now in getattr(value, "renamed_arguments", {}).items():
            old = [re.sub(rf"\b{was}\b", now, parameter) for parameter in old]
        if not accepts(parameters(value), old):
            broken[name] = parameters(value)
    assert not broken


def test_a_renamed_argument_is_still_taken_and_read():
    subject = Subject(Path("song.wav"), None, hearing="evidence")
    assert subject.hearing == subject.prediction == "evidence"


@pytest.mark.parametrize(
    "name", ["experiments.learning:learn", "structure.kernels.trial:check_against"]
)
def test_a_helper_that_only_moved_is_still_found(name):
    assert callable(pkgutil.resolve_name(f"chordnet.{name}"))


def test_every_flag_is_accepted(surface):
    for command, lines in surface["flags"].items():
        parser = argparse.ArgumentParser(command, allow_abbrev=False)
        import_module(f"chordnet.cli.{command}").add_arguments(parser)
        assert [line for line in lines if parser.parse_known_args(line.split())[1]] == []


def test_every_shipped_config_is_still_found_by_name(surface):
    for name in surface["configs"]:
        assert ChordModel(load_config(name)).vocabulary.name == load_config(name).vocabulary


def test_model_files_open_whole_and_hear_what_they_heard(release, surface):
    for name, heard in surface["heard"].items():
        weights = load_model(release / name).state_dict()
        for key, stored in load_file(release / name).items():
            assert torch.equal(weights[key], stored.to(weights[key].dtype)), (name, key)
        assert hear(release / name) == heard, name


def test_a_stored_config_describes_its_model(release):
    assert load_config(release / "run/config.yaml") == load_model(release / "run").config


def test_a_checkpoint_resumes(release, songs, tmp_path, capsys):
    run = shutil.copytree(release / "run", tmp_path / "run")
    assert main(["train", f"--data={songs}", f"--out={run}", "--resume", "--max-epochs=2"]) == 0
    messages = capsys.readouterr().err
    assert "Epoch 2/2" in messages and "Epoch 1/2" not in messages
    assert read_model_file(run / "model.safetensors").notes["epochs"] in (1, 2)


def test_a_covers_index_answers_without_transcribing_again(release, songs, tmp_path, monkeypatch):
    index = shutil.copy(release / "covers.sqlite", tmp_path)
    with closing(sqlite3.connect(index)) as connection, connection:
        # As if the songs had lain untouched since they were indexed.
        for song in songs.glob("*.wav"):
            row = song.stat().st_size, song.stat().st_mtime_ns, song.name.encode()
            connection.execute("UPDATE songs SET size = ?, modified = ? WHERE path = ?", row)
    monkeypatch.delattr(Transcriber, "transcribe")
    best, other = find_covers(songs / "one.wav", songs, index=index)
    assert (best.path.name, best.transposition, other.path.name) == ("two.wav", 2, "three.wav")


def test_an_archive_knows_its_outputs_from_those_changed_by_hand(release, songs, tmp_path):
    archive = shutil.copytree(release / "archive", tmp_path / "archive")
    manifest = archive / "chordnet-manifest.jsonl"
    manifest.write_text(manifest.read_text().replace("FOLDER", str(tmp_path)))
    (archive / "three.lab").write_text("0 12 E:min\n")
    assert main(["infer", str(songs), "-o", str(archive), "--workers=1"]) == 0
    assert (archive / "three.lab").read_text() == "0 12 E:min\n"
    assert [path.name for path in archive.glob("*.*.lab")] == ["three.chordnet.lab"]
