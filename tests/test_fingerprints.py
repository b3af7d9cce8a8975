import shutil
from pathlib import Path

import numpy as np
import pytest

import chordnet
from chordnet import fingerprints
from chordnet.data.cache import frames_key
from chordnet.fingerprints import fingerprint
from chordnet.model import ChordModel, load_config


def forget():
    for cached in (fingerprints._code, fingerprints._file, fingerprints._read):
        cached.cache_clear()


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of the package, which fingerprints are taken of."""
    ignored = shutil.ignore_patterns("weights", "__pycache__")
    shutil.copytree(Path(chordnet.__file__).parent, tmp_path / "chordnet", ignore=ignored)
    monkeypatch.setattr(fingerprints, "_ROOT", tmp_path)
    yield tmp_path / "chordnet"
    forget()


def test_features_follow_the_code_and_libraries_that_make_them_and_no_other(package, monkeypatch):
    model, song = ChordModel(load_config("linear")), package / "a.wav"
    song.write_bytes(b"samples")

    def key_after(file, line):
        with (package / file).open("a") as code:
            code.write(line)
        forget()
        return frames_key(song, model)

    first = key_after("features/loudness.py", "")
    assert key_after("features/loudness.py", "# A comment.\n") == first
    assert key_after("features/comb.py", "GAIN = 2\n") == first
    assert key_after("emissions/linear.py", "GAIN = 2\n") == first
    files = ("features/loudness.py", "features/front_end.py", "io/audio.py")
    keys = [first, *(key_after(file, "GAIN = 2\n") for file in files)]
    version = fingerprints._version
    monkeypatch.setattr(fingerprints, "_version", lambda n: "0" if n == "torch" else version(n))
    keys.append(key_after("io/audio.py", ""))
    assert len(set(keys)) == 5


def test_arrays_count_by_value_and_shape():
    assert fingerprint({"w": np.zeros(4)}) == fingerprint({"w": np.zeros(4)})
    assert len({fingerprint(a) for a in (np.zeros(4), np.ones(4), np.zeros((2, 2)))}) == 3


def test_a_users_own_class_counts_by_its_source():
    class Part:
        def gain(self):
            return 1

    first = fingerprint(Part)

    class Part:
        def gain(self):
            return 2

    assert fingerprint(Part) != first
