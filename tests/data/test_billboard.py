from collections import Counter

import pytest

from chordnet.data.corpus import read_corpus
from chordnet.theory import Segment


def write_entry(root, name, title, artist, chords="0 1e1 A:min\n10 20 B:maj\n\n"):
    folder = root / name
    folder.mkdir()
    (folder / "bothchroma.csv").write_text('"a.wav",0' + ",0" * 24 + "\n")
    (folder / "full.lab").write_text(chords)
    headers = f"# title: {title}\n# artist: {artist}\n# tonic: A\n\n"
    lines = "0.0\tA, verse, | A:min |\n# tonic: B\n10.0\tB, chorus, | B:maj |\n20.0\tend\n"
    (folder / "salami_chords.txt").write_text(headers + lines)


def test_the_full_release_loses_its_repeats_its_mistuned_entries_and_its_leaks(tmp_path):
    for name, title, artist in [
        ("0001", "One", "First"),
        ("0002", "one!", "The First"),
        ("0003", "Two", "Second"),
        ("0004", "Three", "Third"),
        ("0074", "Four", "Fourth"),
        ("1001", "Three", "Third"),
    ]:
        write_entry(tmp_path, name, title, artist)
    splits = {song.name: song.split for song in read_corpus(tmp_path).songs}
    assert splits.keys() == {"0001", "0003", "1001"}
    assert splits["1001"] == "test"
    assert {splits["0001"], splits["0003"]} == {"train", "valid"}


def test_tonics_are_local_and_take_their_mode_from_the_chords(tmp_path):
    write_entry(tmp_path, "0001", "One", "First")
    (song,) = read_corpus(tmp_path).songs
    assert song.keys == [Segment(0, 10, "A minor"), Segment(10, 20, "B major")]


def test_an_entry_that_cannot_be_read_is_named_and_the_rest_are_kept(tmp_path):
    write_entry(tmp_path, "0001", "One", "First")
    write_entry(tmp_path, "0002", "Two", "Second", chords="0 1 Q:maj\n")
    corpus = read_corpus(tmp_path)
    assert [song.name for song in corpus.songs] == ["0001"]
    assert "full.lab, line 1" in corpus.problems[0]


def test_the_published_set_reads_whole(data_root):
    corpus = read_corpus(data_root / "billboard")
    assert corpus.problems == []
    assert corpus.has_only_chroma
    assert Counter(song.split for song in corpus.songs) == {"train": 464, "valid": 50, "test": 188}
    assert corpus.songs[0].chords[-1].end == pytest.approx(150.909, abs=1e-3)
