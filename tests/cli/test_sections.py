import json

import pytest
import soundfile
from analysis.songs import VERSE, write
from inference.tones import write_song

from chordnet.cli import main


@pytest.fixture
def sections(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_song(tmp_path / "clip.wav", seconds=1.25)
    write(tmp_path / "song.lab", f"N*4 {VERSE}")
    return lambda *words: (main(["sections", *words]), *capsys.readouterr())


def test_sections_are_printed_as_a_lab_file(sections):
    assert sections("song.lab") == (0, "0.000000\t8.000000\tN\n8.000000\t24.000000\tA\n", "")


def test_a_five_second_clip_is_its_own_thumbnail(sections):
    status, out, _ = sections("clip.wav", "--thumbnail", "short.wav", "--format", "json")
    assert (status, json.loads(out)["thumbnail"]) == (0, {"start": 0, "end": 5, "label": "A"})
    assert soundfile.info("short.wav").duration == pytest.approx(5, abs=0.01)


def test_silence_has_no_thumbnail(sections, tmp_path):
    soundfile.write("quiet.wav", [0.0] * 16000, 8000)
    status, out, errors = sections("quiet.wav", "--thumbnail", "short.wav")
    assert (status, out.split()[2:], "has no chords" in errors) == (1, ["N"], True)
    assert not (tmp_path / "short.wav").exists()


@pytest.mark.parametrize(
    ("source", "out", "message"),
    [
        ("clip.wav", "./clip.wav", "overwrite"),
        ("song.lab", "a.wav", "not one"),
        ("clip.wav", "a.ogg", ".wav"),
    ],
)
def test_a_thumbnail_that_cannot_be_is_wrong_usage(sections, source, out, message):
    status, _, errors = sections(source, "--thumbnail", out)
    assert (status, message in errors) == (2, True)
