import os
from pathlib import Path

import pytest

from chordnet.archive.listing import Inputs, list_inputs


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("x/live/a.wav", "x/live/b.wav", "y/live/a.wav", "z/c.wav"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


def places(*paths, lists=()):
    found = list_inputs(Inputs([*map(Path, paths)], [*map(Path, lists)]), chroma=True)
    return [item.error or item.place.as_posix() for item in found]


def test_named_files_keep_only_the_folders_that_tell_them_apart():
    assert places("x/live/b.wav", "z/c.wav") == ["b.wav", "c.wav"]
    assert places("x/live/a.wav", "y/live/a.wav") == ["x/live/a.wav", "y/live/a.wav"]


def test_one_folder_is_mirrored_directly_and_several_under_their_names():
    assert places("x") == ["live/a.wav", "live/b.wav"]
    assert places("y", "z") == ["y/live/a.wav", "z/c.wav"]
    assert places("x/live", "y/live") == ["x/live/a.wav", "x/live/b.wav", "y/live/a.wav"]


def test_an_input_named_twice_counts_once():
    assert places("z/c.wav", "x/../z/c.wav") == places("z", "./z") == ["c.wav"]


def test_a_list_cannot_lead_out_of_the_output_folder(tmp_path, monkeypatch):
    monkeypatch.chdir("x")
    Path("list").write_text("live/a.wav\n../z/c.wav\n../y\n")
    top = tmp_path.relative_to("/")
    assert places(lists=["list"]) == ["live/a.wav", f"{top}/z/c.wav", f"{top}/y/live/a.wav"]


def test_an_empty_folder_or_list_and_a_missing_list_are_errors():
    Path("empty").mkdir()
    Path("list").write_text("\n")
    assert places("empty", lists=["list", "gone"]) == [
        "no audio, scores or bothchroma.csv in this folder",
        "no paths in this list",
        "gone: No such file or directory",
    ]


def test_a_folder_that_cannot_be_read_is_an_error_and_the_search_goes_on(monkeypatch):
    def scandir(path, real=os.scandir):
        if Path(path).name == "x":
            raise PermissionError(13, "Permission denied")
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    assert places(".") == ["y/live/a.wav", "z/c.wav", "cannot be searched: Permission denied"]
