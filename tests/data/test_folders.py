import pytest

from chordnet.data.folders import read_folder
from chordnet.data.splits_file import read_splits
from chordnet.errors import InputError


def make(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("0 1 C\n")


def test_recordings_find_their_labels_beside_them_or_in_a_folder_of_labels(tmp_path):
    make(tmp_path, "a.WAV", "a.lab", "a.chordnet.lab", "audio/b_mic.flac", "labels/b.lab", "c.mp3")
    corpus = read_folder(tmp_path)
    pairs = {song.name: song.labels.relative_to(tmp_path).as_posix() for song in corpus.songs}
    assert pairs == {"a": "a.lab", "audio/b_mic": "labels/b.lab"}
    assert corpus.problems == [f"{tmp_path / 'c.mp3'}: no labels; expected c.lab or c.jams"]


def test_labels_that_might_be_either_of_two_are_not_guessed(tmp_path):
    make(tmp_path, "audio/a.wav", "x/a.lab", "y/a.lab")
    (problem,) = read_folder(tmp_path).problems
    assert "may be its labels" in problem


@pytest.mark.parametrize(
    "text",
    [
        "id,split\na,train\nb,valid\n",
        "\ufeffSplit;ID\r\n\r\nTraining;a\r\n;\r\nval;b",
        '# ours\n"id"\t"split"\tnote\n a \ttrain\t\nb\tvalidation\tx\n',
    ],
)
def test_splits_are_read_in_any_dialect(tmp_path, text):
    (tmp_path / "splits.csv").write_bytes(text.encode())
    assert read_splits(tmp_path) == {"a": "train", "b": "valid"}


def test_an_unknown_split_is_named_with_its_line(tmp_path):
    (tmp_path / "splits.csv").write_text("id,split\na,trian\n")
    with pytest.raises(InputError, match="line 2: 'trian' is not a split"):
        read_splits(tmp_path)
