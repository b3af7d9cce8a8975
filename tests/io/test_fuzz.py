"""Whatever the bytes, a reader gives a sound result or one of chordnet's own errors.

`CHORDNET_FUZZ=N` tries N times as many.
"""

import contextlib
import os
import random

import mir_eval
import numpy as np
import pytest
import soundfile
from inference.tones import encode, play, write_chroma

from chordnet.data.splits_file import read_splits
from chordnet.errors import ChordnetError
from chordnet.io.annotations import read_chords, read_keys
from chordnet.io.audio import Audio
from chordnet.io.chroma import read_chroma
from chordnet.io.formats import TEXT_FORMATS
from chordnet.io.model_file import ModelFile, read_model_file, write_model_file
from chordnet.io.path_list import read_path_list
from chordnet.io.transcription import Transcription
from chordnet.model import load_config
from chordnet.theory import Segment

pytestmark = pytest.mark.filterwarnings("ignore::chordnet.errors.InputWarning")
EFFORT = int(os.environ.get("CHORDNET_FUZZ", "1"))
TOKENS = [
    *(bytes([byte]) for byte in b"\0\n\r\t ,;:\"'#%\\/()[]{}*&!-.09b\xff"),
    *b"nan inf NaN Infinity 1e999 -1 null true [] {} 2001-13-01 0x_ <<: ?".split(),
    *b"!!float !!int !!bool !!set !!timestamp !!binary file:// ~ \\ud800 \\u0000".split(),
    *("²٣♭\u2028".encode(), b"9" * 400, b"[" * 2000, b"\xff\xff\xff\x7f"),
]


def mutations(seed, count):
    generator = random.Random(0)
    for _ in range(count * EFFORT):
        data = bytearray(seed)
        for _ in range(generator.randint(1, 3)):
            # Half of the changes fall in the header.
            start = generator.randrange(min(generator.choice([120, 10**9]), len(data) + 1))
            other = generator.randrange(len(seed))
            new = generator.choice([*generator.choices(TOKENS, k=3), seed[other : other + 8], b""])
            data[start : start + generator.choice([0, 1, 3, len(new), len(new)])] = new
        yield bytes(data)


def fuzz(path, check, count=300):
    """Most mutations of the file are refused; the rest pass `check`, as the file itself does."""
    check(path)
    for data in mutations(path.read_bytes(), count):
        path.write_bytes(data)
        with contextlib.suppress(ChordnetError):
            check(path)


def check_labels(path):
    chords = read_chords(path)
    times = [time for chord in chords for time in (chord.start, chord.end)]
    assert times == sorted(times) and np.isfinite(times).all() and min(times, default=0) >= 0
    for chord in chords:
        mir_eval.chord.validate_chord_label(chord.label)
    if path.suffix in (".json", ".jams"):
        assert all(key.label.endswith((" major", " minor")) for key in read_keys(path))


@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_labels(tmp_path, name):
    labels = ["C:maj(*3,9)/5", "F#m7b5", "N", "Bb7sus4/F"]
    chords = [Segment(i, i + 1.0, label, 0.5) for i, label in enumerate(labels)]
    text = TEXT_FORMATS[name](Transcription(4, chords, [Segment(0, 4, "Eb major")]))
    (path := tmp_path / f"a.{name}").write_text(" ".join(text.split()) if "j" in name else text)
    fuzz(path, check_labels)


def test_chroma(tmp_path):
    def check(path):
        rows = read_chroma(path)
        assert rows.shape[1:] == (24,) and len(rows) and 0 <= rows.min() <= rows.max() < np.inf

    fuzz(write_chroma(tmp_path / "bothchroma.csv", seconds=0.15), check)


def test_splits(tmp_path):
    def check(path):
        assert set(read_splits(path.parent).values()) <= {"train", "valid", "test"}

    (path := tmp_path / "splits.csv").write_text('id,split\n"a, b",train\n3,valid\n')
    fuzz(path, check)


def test_path_lists(tmp_path):
    def check(path):
        assert all(b"\0" not in os.fsencode(entry) for entry in read_path_list(path))

    (path := tmp_path / "list").write_text('#EXTM3U\n"a b.wav"\nfile:///c%20d.wav\n~/é.wav\n')
    fuzz(path, check)


def test_configs(tmp_path):
    def check(path):
        config = load_config(path)
        assert config.updated({}) == config

    (path := tmp_path / "a.yaml").write_text(
        "front_end: nnls\ntraining: &a {seed: 1, learning_rate: 1e-3}\ncontext: +0-0\n"
        "emission: {kind: network, core: [1, 0]}\nfeatures:\n- chroma\nextends: linear\n"
    )
    fuzz(path, check, 150)


def test_model_files(tmp_path):
    def check(path):
        assert all(
            isinstance(array, np.ndarray) for array in read_model_file(path).weights.values()
        )

    write_model_file(path := tmp_path / "m", ModelFile({"a": 1}, {"w": np.ones(3, "f")}, {}))
    fuzz(path, check)


@pytest.mark.parametrize("suffix", ["wav", "aiff", "flac", "ogg", "mp3", "m4a"])
def test_audio(tmp_path, suffix):
    def check(path):
        assert np.isfinite(Audio(path).read(8000)).all()

    path, samples = tmp_path / f"a.{suffix}", play(rate=8000, seconds=0.2)
    if suffix == "m4a":
        encode(path, samples, 8000, "aac")
    else:
        soundfile.write(path, samples, 8000)
    fuzz(path, check, 40)
