import unicodedata
from pathlib import Path

import pytest

from chordnet.errors import InputError
from chordnet.io.path_list import read_path_list

NAMES = ["my music/café.wav", "#1, live.mp3"]
CLEAN = "".join(f"{name}\n" for name in NAMES)
VARIANTS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "PowerShell": CLEAN.replace("\n", "\r\n").replace("/", "\\").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CR and no last line end": CLEAN.replace("\n", "\r").strip().encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "playlist": f"#EXTM3U\n\n#EXTINF:1,Song\n{CLEAN}".encode(),
    "spreadsheet": "".join(f'"{name}",,\n' for name in ["Path", *NAMES, ""]).encode(),
    "shell escapes": CLEAN.replace(" ", "\\ ").replace("\n", " \n").encode(),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my music").mkdir()
    for name in NAMES:
        Path(name).touch()


def read(content, path=Path("list.txt")):
    path.write_bytes(content)
    return list(read_path_list(path))


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_names_the_same_files(name):
    assert read(VARIANTS[name]) == [Path(name) for name in NAMES]


def test_a_file_uri_and_a_path_from_the_lists_own_folder_are_found():
    song = Path(NAMES[0])
    content = f"{song.absolute().as_uri()}\ncafé.wav\n".encode()
    assert read(content, Path("my music/list.m3u")) == [song.absolute(), song]


def test_a_missing_file_is_passed_on_to_fail_by_name():
    assert read(b"gone.wav\n") == [Path("gone.wav")]


@pytest.mark.parametrize("content", [b"RIFF\0\0WAVE", b"x" * 10_000])
def test_what_is_no_list_is_refused(content):
    with pytest.raises(InputError, match="line 1: not a list of paths"):
        read(content)
