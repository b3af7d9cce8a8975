"""Sound lies at its time in any container, and only a damaged file gets a warning."""

import io
import struct
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from symbolic.scorefiles import CADENCE, blocks, write_midi

from chordnet import transcribe
from chordnet.cli import main
from chordnet.errors import InputError, InputWarning
from chordnet.io.audio import Audio
from chordnet.io.streams import on_disk

pytestmark = pytest.mark.filterwarnings("error::chordnet.errors.InputWarning")
RATE = 16000
ID3 = b"ID3\3\0\0\0\0\x10\0" + (b"\xff\xfb\x90\0" + bytes(range(124))) * 16


def tone(hertz, seconds, rate=RATE):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate).astype("f")


def heard(source):
    """The pitch of each second, in hundreds of Hz or 0 for silence, and the length."""
    samples = Audio(source).read(4000)
    middles = (samples[start + 1200 :][:1600] for start in range(0, len(samples) - 2800, 4000))
    pitches = [round(abs(np.fft.rfft(m)).argmax() / 40) * (m.std() > 0.02) for m in middles]
    return pitches, pytest.approx(len(samples) / 4000, abs=0.2)


class Pipe:
    """Neither its reader nor its writer can seek."""

    def __init__(self, data=b""):
        buffer = io.BytesIO(data)
        self.read, self.write, self.getvalue = buffer.read, buffer.write, buffer.getvalue


def mux(form, codec, *tracks, rate=RATE, start=0, video=None, lost=(0, 0), default=0, **options):
    """Each track is samples that begin at `start`. The picture begins at `video`."""
    target = options.pop("target", None) or io.BytesIO()
    with av.open(target, "w", format=form, options=options) as file:
        streams = [file.add_stream(codec, rate=rate, layout="mono") for _ in tracks]
        streams[default].disposition = av.stream.Disposition.default
        packets = []
        if video is not None:
            picture = file.add_stream("mpeg4", rate=1, width=32, height=32)
            for second in range(video, video + 4):
                frame = av.VideoFrame(32, 32, "yuv420p")
                frame.pts, frame.time_base = second, Fraction(1)
                packets += picture.encode(frame)
            packets += picture.encode()
        for stream, samples in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
            frame.sample_rate, frame.pts, frame.time_base = rate, start * rate, Fraction(1, rate)
            sound = [*stream.encode(frame), *stream.encode()]
            packets += [p for p in sound if not lost[0] <= p.pts * p.time_base < lost[1]]
        file.mux(sorted(packets, key=lambda packet: packet.pts * packet.time_base))
    return target.getvalue()


def save(samples, rate, form, subtype=None):
    soundfile.write(buffer := io.BytesIO(), samples, rate, subtype, format=form)
    return buffer.getvalue()


TUNE = np.concatenate([tone(300, 1), tone(400, 1), tone(500, 1), tone(600, 1)])
CLOCKED = [("mp4", "aac"), ("mov", "pcm_s16le"), ("matroska", "libopus"), ("mpegts", "mp2")]


@pytest.mark.parametrize(("form", "codec"), [*CLOCKED, ("avi", "libmp3lame"), ("avi", "aac")])
def test_sound_that_starts_late_in_a_video_stays_late(form, codec):
    assert heard(mux(form, codec, TUNE, start=2, video=0)) == ([0, 0, 3, 4, 5, 6], 6)


@pytest.mark.parametrize("video", [None, 500])
def test_a_clock_that_does_not_start_at_zero_adds_no_silence(video):
    assert heard(mux("mpegts", "mp2", TUNE, start=500, video=video)) == ([3, 4, 5, 6], 4)


@pytest.mark.parametrize(
    ("form", "codec"), [("webm", "libopus"), ("mp4", "aac"), ("mpegts", "aac"), ("avi", "mp2")]
)
def test_missing_packets_leave_silence(form, codec):
    assert heard(
        mux(
            form,
            codec,
            TUNE,
            lost=(0.9, 2.1),
            **{"mpegts": {"pes_payload_size": "0"}}.get(form, {}),
        )
    ) == ([3, 0, 5, 6], 4)


def test_missing_ogg_pages_leave_silence():
    pages = mux("ogg", "libopus", TUNE, page_duration="100000").split(b"OggS")
    assert heard(b"OggS".join(pages[:13] + pages[23:])) == ([3, 0, 5, 6], 4)


@pytest.mark.parametrize(("form", "codec"), [("mp4", "aac"), ("matroska", "flac")])
def test_the_default_track_is_heard(form, codec):
    assert heard(mux(form, codec, tone(900, 4), TUNE, tone(800, 4), default=1))[0] == [3, 4, 5, 6]


def test_every_link_of_a_chained_ogg_is_heard():
    first = save(tone(300, 1), RATE, "OGG")
    stereo = save(np.stack([tone(400, 2, 22050)] * 2, 1), 22050, "OGG")
    opus = save(tone(500, 1, 48000), 48000, "OGG", "OPUS")
    assert heard(first + first + stereo + opus + first) == ([3, 3, 4, 4, 5, 3], 6)


def test_a_link_that_is_cut_short_does_not_cost_the_next():
    first = save(np.random.default_rng(0).normal(0, 0.1, 4 * RATE), RATE, "OGG")
    with pytest.warns(InputWarning, match="truncated"):
        assert heard(first[:-3000] + save(tone(400, 3), RATE, "OGG"))[0][-2:] == [4, 4]


def piped_wav(whole, data):
    plain = save(TUNE, RATE, "WAV")
    return b"RIFF" + struct.pack("<I", whole) + plain[8:40] + struct.pack("<I", data) + plain[44:]


def variable_mp3_without_its_xing_frame():
    # The first frames are silent and small, so the length is guessed far too long.
    soundfile.write(
        buffer := io.BytesIO(),
        np.r_[np.zeros(RATE), TUNE[RATE:] + np.random.default_rng(0).normal(0, 0.05, 3 * RATE)],
        RATE,
        format="MP3",
        compression_level=0.0,
        bitrate_mode="VARIABLE",
    )
    return buffer.getvalue().replace(b"Xing", bytes(4))


def joined_mp3(tag=b"", end=b""):
    return b"".join(tag + save(half, RATE, "MP3") + end for half in np.split(TUNE, 2))


INTACT = {
    "ADTS": lambda: mux("adts", "aac", np.r_[np.zeros(RATE, "f"), TUNE[RATE:]]),
    "MP3 without Xing": variable_mp3_without_its_xing_frame,
    "MP3s joined": joined_mp3,
    "MP3s joined with their tags": lambda: joined_mp3(ID3, b"TAG" + bytes(125)),
    "MP3 with an APE tag": lambda: save(TUNE, RATE, "MP3") + b"APETAGEX" + bytes(range(200)),
    "WAV from FFmpeg's pipe": lambda: mux("wav", "pcm_s16le", TUNE, target=Pipe()),
    "WAV from SoX's pipe": lambda: piped_wav(0x7FFFF024, 0x7FFFF000),
    "WAV from arecord's pipe": lambda: piped_wav(0x80000024, 0x80000000),
    "WAV of size 0": lambda: piped_wav(0, 0),
    "RF64 from a pipe": lambda: mux("wav", "pcm_s16le", TUNE, target=Pipe(), rf64="always"),
    "FLAC from a pipe": lambda: mux("flac", "flac", TUNE, target=Pipe()),
    "AIFF from a pipe": lambda: mux("aiff", "pcm_s16be", TUNE, target=Pipe()),
    "AU from a pipe": lambda: mux("au", "pcm_s16be", TUNE, target=Pipe()),
    "WebM from a pipe": lambda: mux("webm", "libopus", TUNE, target=Pipe()),
    "AVI from a pipe": lambda: mux("avi", "libmp3lame", TUNE, video=0, target=Pipe()),
    "WAV behind a tag": lambda: ID3 + save(TUNE, RATE, "WAV"),
    "FLAC behind two tags": lambda: ID3 + ID3 + bytes(9) + save(TUNE, RATE, "FLAC"),
}


@pytest.mark.parametrize("name", INTACT)
def test_an_intact_file_of_unstated_length_is_whole_and_gets_no_warning(name):
    pitches, length = heard(INTACT[name]())
    assert (pitches[1:], length) == ([4, 5, 6], 4)


@pytest.mark.parametrize(("form", "codec"), [("webm", "libopus"), ("mp3", "libmp3lame")])
def test_a_file_shorter_than_it_says_gets_a_warning(form, codec):
    data = mux(form, codec, TUNE)
    with pytest.warns(InputWarning, match="truncated"):
        assert heard(data[: len(data) * 2 // 3])[0][:2] == [3, 4]


@pytest.mark.parametrize("wrap", [bytes, bytearray, io.BytesIO, Pipe])
def test_bytes_and_file_objects_give_what_the_file_gives_each_time(tmp_path, wrap):
    (path := tmp_path / "a.m4a").write_bytes(mux("mp4", "aac", TUNE))
    source = wrap(path.read_bytes())
    for _ in range(2):
        assert np.array_equal(Audio(source).read(RATE), Audio(path).read(RATE))


def test_a_file_open_as_text_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="mode 'rb'"):
        Audio(io.StringIO("RIFF"))


def test_messages_about_a_pipe_name_it(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"words")))
    with pytest.raises(InputError, match=r"^standard input: not audio"), on_disk(Path("-")) as path:
        heard(path)


def write_either(path):
    if path.suffix == ".mid":
        return write_midi(path, blocks(CADENCE))
    soundfile.write(path, TUNE, RATE)
    return path


@pytest.mark.parametrize("suffix", ["flac", "mid"])
def test_infer_reads_a_pipe_as_it_reads_the_file(tmp_path, monkeypatch, capfd, suffix):
    path = write_either(tmp_path / f"a.{suffix}")
    assert main(["infer", str(path)]) == 0
    expected = capfd.readouterr().out
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert main(["infer", "-"]) == 0
    assert expected and capfd.readouterr().out == expected


@pytest.mark.parametrize("suffix", ["flac", "mid"])
def test_transcribe_takes_a_stream_as_it_takes_the_file(tmp_path, suffix):
    path = write_either(tmp_path / f"a.{suffix}")
    assert transcribe(path.read_bytes()) == transcribe(Pipe(path.read_bytes())) == transcribe(path)


def test_a_name_that_stdout_cannot_encode_is_escaped(tmp_path, monkeypatch):
    (path := tmp_path / "歌.lab").write_text("0 1 C")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "cp1252"))
    assert main(["evaluate", str(path), str(path)]) == 0
    assert b"\\u6b4c" in shown.getvalue()
