import io
import select
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sounds import RATE, play

from chordnet import InputError
from chordnet.cli import main
from chordnet.io.live import pipe_blocks

SAMPLES = play(["A:min", "F:maj"])


def encoded(kind, subtype=None):
    soundfile.write(file := io.BytesIO(), SAMPLES, RATE, subtype, format=kind)
    return file.getvalue()


def chords(text):
    return [line.split("\t")[1][:5] for line in text.splitlines()]


@pytest.mark.slow
def test_a_change_is_printed_while_the_pipe_is_still_open():
    wav = bytearray(encoded("WAV"))
    wav[40:44] = bytes(4)  # as from a recorder, which cannot know the length
    code = "import sys, chordnet.cli; sys.exit(chordnet.cli.main(['listen']))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    root, early = Path(__file__).parents[2], 44 + round(2 * 1.2 * RATE)
    with subprocess.Popen([sys.executable, "-c", code], cwd=root, **pipes) as process:
        process.stdin.write(wav[:early])
        assert select.select([process.stdout], [], [], 120)[0]
        first = process.stdout.readline()
        rest, _ = process.communicate(bytes(wav[early:]))
    assert chords((first + rest).decode()) == ["A:min", "F:maj"]
    assert process.returncode == 0


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "FLAC", "OGG", "MP3", "AU", "RAW"])
def test_a_pipe_is_read_in_any_format_that_streams(kind):
    raw = kind == "RAW"
    pipe = io.BytesIO(encoded(kind, "PCM_16" if raw else None))
    blocks, rates = zip(*pipe_blocks(pipe, RATE if raw else None), strict=True)
    assert set(rates) == {RATE}
    assert np.concatenate(blocks).std() == pytest.approx(SAMPLES.std(), rel=0.08)


@pytest.mark.parametrize("content", [b"", b"text" * 5000])
def test_a_pipe_without_audio_is_named(content):
    with pytest.raises(InputError, match="give --rate"):
        list(pipe_blocks(io.BytesIO(content)))


class PortAudioError(Exception):
    pass


class Microphone:
    """Drops samples once, and is unplugged when the song ends."""

    samplerate = RATE

    def __init__(self, rate, device, **_):
        if device != 3:
            raise PortAudioError("Error querying device")
        self.position = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def read(self, count):
        self.position += count
        if self.position > len(SAMPLES):
            raise PortAudioError("Device unavailable")
        return SAMPLES[self.position - count : self.position, None], self.position == 50 * count


def test_a_missing_stuttering_or_lost_microphone_is_named(monkeypatch, capsys):
    library = types.SimpleNamespace(
        InputStream=Microphone, PortAudioError=PortAudioError, query_devices=list
    )
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    assert main(["listen", "--input", "0"]) == 1
    assert "no input device" in capsys.readouterr().err
    assert main(["listen", "--input", "3"]) == 1
    printed = capsys.readouterr()
    assert chords(printed.out) == ["A:min", "F:maj"]
    assert "dropped samples at 1.0 s" in printed.err and "lost after 4.0 s" in printed.err
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert main(["listen", "--input", "3"]) == 1
    assert "pip install '.[live]'" in capsys.readouterr().err
