import json

import pytest
from analysis.songs import BRIDGE, VERSE, write
from inference.tones import write_song

from chordnet.cli import main


@pytest.fixture
def covers(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "query.lab", VERSE)
    (tmp_path / "library").mkdir()
    return lambda *words: (main(["covers", *words]), *capsys.readouterr())


def test_recordings_are_ranked_as_json_and_their_labels_are_not_listed_twice(covers, tmp_path):
    write_song(tmp_path / "query.wav", seconds=2)
    write_song(tmp_path / "library" / "cover.wav", shift=2, seconds=1.5)
    write(tmp_path / "library" / "cover.lab", VERSE)
    write(tmp_path / "library" / "other.lab", "Cm F#m Cm F#m")
    status, out, errors = covers("query.wav", "library", "--format", "json")
    best, other = json.loads(out)
    assert (status, errors, list(best)) == (0, "", ["path", "distance", "transposition"])
    assert (best["path"], best["transposition"]) == ("library/cover.wav", 2)
    assert best["distance"] < other["distance"]


def test_a_bad_file_is_named_and_the_rest_are_ranked(covers, tmp_path):
    write(tmp_path / "library" / "a.lab", BRIDGE)
    write(tmp_path / "library" / "b.lab", VERSE)
    (tmp_path / "library" / "notes.wav").write_text("not audio")
    status, out, errors = covers("query.lab", "library", "--top", "1")
    assert (status, out.splitlines()[1].split()) == (1, ["0.000", "+0", "library/b.lab"])
    assert errors.count("\n") == 1 and "notes.wav" in errors


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("query.lab library", "library: holds no audio"),
        ("query.lab missing", "missing: not a folder"),
        ("missing.mp3 library", "missing.mp3: No such file"),
        ("rest.lab .", "rest.lab: has no chords"),
        ("query.lab .", "no other song"),
    ],
)
def test_nothing_to_compare_is_one_line(covers, tmp_path, words, message):
    write(tmp_path / "rest.lab", "N")
    status, out, errors = covers(*words.split())
    assert (status, out, errors.count("\n")) == (1, "", 1)
    assert message in errors
