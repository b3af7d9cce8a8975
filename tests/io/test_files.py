"""Atomic writes, searching folders, and chroma tables."""

import pytest
from inference.tones import write_chroma

from chordnet.errors import InputError
from chordnet.io.atomic import atomic_path
from chordnet.io.chroma import read_chroma
from chordnet.io.discovery import find_files, is_audio, is_input


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "a.lab").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as partial:
        partial.write_text("ne")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_search_follows_links_but_not_in_circles(tmp_path):
    for name in ("in/a/1.wav", "in/._1.wav", "in/.cache/2.wav", "in/notes.txt", "away/3.MP3"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    for link, target in {"in/a/up": "..", "in/b": "../away", "away/in": "../in"}.items():
        (tmp_path / link).symlink_to(target)
    (tmp_path / "in/self").symlink_to("self")
    found = find_files(tmp_path / "in", is_audio)
    assert [path.relative_to(tmp_path).as_posix() for path in found] == ["in/a/1.wav", "in/b/3.MP3"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["score-partwise", "plist"])
def test_xml_is_an_input_only_if_it_is_a_score(tmp_path, root, encoding):
    (path := tmp_path / "a.xml").write_text(f'<?xml version="1.0"?>\n<{root}/>', encoding)
    assert is_input(path, chroma=True) == (root != "plist")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_chroma_is_turned_from_a_to_c_in_any_dialect(tmp_path, delimiter):
    path = write_chroma(tmp_path / "bothchroma.csv", seconds=1)
    text = path.read_text().replace("\n", ",\n,,\n \n").replace(",", delimiter)
    path.write_text(text.replace(".", ",") if delimiter == ";" else text, "utf-8-sig")
    rows = read_chroma(path)
    assert rows.shape == (22, 24) and rows[0].nonzero()[0].tolist() == [0, 12, 16, 19]


def test_chroma_at_another_hop_is_refused(tmp_path):
    path = write_chroma(tmp_path / "bothchroma.csv", seconds=1)
    path.write_text("\n".join(path.read_text().splitlines()[::2]))
    with pytest.raises(InputError, match=r"0\.04644 s apart"):
        read_chroma(path)
