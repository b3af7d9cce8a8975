"""What people really bring, through the default model. The music is synthesized."""

import struct
import warnings

import numpy as np
import pytest
import soundfile
import torch
from inference.tones import CADENCE, encode, play

from chordnet import InputError, Transcriber
from chordnet.cli import main
from chordnet.errors import InputWarning
from chordnet.io import audio, decoders
from chordnet.theory.segments import labels_at

RATE = 22050
SONG = play(rate=RATE)


@pytest.fixture(scope="module")
def hear():
    return Transcriber(device="cpu", vocabulary="majmin")


@pytest.fixture(scope="module")
def clean(hear):
    result = hear(SONG, RATE)
    assert tuple(chord.label for chord in result.chords) == CADENCE
    return result


@pytest.fixture(autouse=True)
def no_needless_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


def assert_same(result, clean):
    assert [chord.label for chord in result.chords] == [chord.label for chord in clean.chords]
    ends = [chord.end for chord in clean.chords]
    assert [chord.end for chord in result.chords] == pytest.approx(ends, abs=0.1)


@pytest.mark.parametrize(
    ("name", "container", "subtype", "rate", "channels"),
    [
        ("a.wav", "WAV", "PCM_U8", 8000, 1),
        ("a.WAV", "WAV", "PCM_16", 44100, 2),
        ("a.wav", "WAVEX", "PCM_24", 96000, 6),
        ("a.wav", "WAV", "PCM_32", 192000, 1),
        ("a.wav", "WAV", "FLOAT", 48000, 8),
        ("a.wav", "RF64", "DOUBLE", 11025, 3),
        ("a.flac", "FLAC", "PCM_24", 32000, 2),
        ("a.aiff", "AIFF", "PCM_16", 22050, 2),
        ("a.ogg", "OGG", "VORBIS", 22050, 2),
        ("a.mp3", "FLAC", "PCM_16", 16000, 1),
        ("no extension", "WAV", "PCM_16", 16000, 1),
    ],
)
def test_every_format_rate_and_width_gives_the_same_chords(
    hear, clean, tmp_path, name, container, subtype, rate, channels
):
    samples = audio.Audio(SONG, RATE).read(rate)[:, None] * np.linspace(1, 0.5, channels, dtype="f")
    soundfile.write(tmp_path / name, samples, rate, subtype, format=container)
    assert_same(hear(tmp_path / name), clean)


@pytest.mark.parametrize(
    ("name", "container", "codec", "picture"),
    [
        ("cover.mp3", "mp3", "libmp3lame", "png"),
        ("really-mp3.wav", "mp3", "libmp3lame", None),
        ("a.opus", "ogg", "libopus", None),
        ("a.m4a", "ipod", "aac", None),
        ("video.mp4", "mp4", "aac", "mpeg4"),
        ("a.webm", "webm", "libopus", None),
    ],
)
def test_compressed_audio_and_video_need_no_system_ffmpeg(
    hear, clean, tmp_path, monkeypatch, name, container, codec, picture
):
    monkeypatch.setenv("PATH", "")
    samples = audio.Audio(SONG, RATE).read(24000)
    assert_same(hear(encode(tmp_path / name, samples, 24000, codec, container, picture)), clean)


def test_a_stream_may_change_its_rate_and_channels(hear, tmp_path):
    parts = [
        (play(CADENCE[:2], 24000), 24000),
        (np.stack([play(CADENCE[2:], 32000)] * 2, 1), 32000),
    ]
    with (tmp_path / "joined.mp3").open("wb") as joined:
        for samples, rate in parts:
            soundfile.write(tmp_path / "part.mp3", samples, rate)
            joined.write((tmp_path / "part.mp3").read_bytes())
    result = hear(tmp_path / "joined.mp3")
    assert labels_at(result.chords, [1, 3, 5, 7], "") == list(CADENCE)
    assert result.duration == pytest.approx(8, abs=0.3)


def test_an_mp3_of_variable_bit_rate_gives_the_same_chords(hear, clean, tmp_path):
    soundfile.write(tmp_path / "a.mp3", SONG, RATE, compression_level=0.5, bitrate_mode="VARIABLE")
    assert b"Xing" in (tmp_path / "a.mp3").read_bytes()[:200]
    assert_same(hear(tmp_path / "a.mp3"), clean)


@pytest.mark.parametrize("steps", [0, 1])
def test_silence_and_dither_are_one_n_and_no_key(hear, steps):
    dither = np.random.default_rng(0).integers(-steps, steps + 1, 5 * RATE).astype(np.int16)
    result = hear(dither, RATE)
    assert [(chord.start, chord.end, chord.label) for chord in result.chords] == [(0, 5, "N")]
    assert result.key is None and result.keys == []


@pytest.mark.parametrize("count", [1, 7, RATE // 2, 2 * RATE])
def test_a_very_short_file_is_covered(hear, tmp_path, count):
    soundfile.write(tmp_path / "a.wav", SONG[500 : 500 + count], RATE)
    chords = hear(tmp_path / "a.wav").chords
    assert [chord.start for chord in chords] == [0, *(chord.end for chord in chords[:-1])]
    assert chords[-1].end == pytest.approx(count / RATE, abs=1e-6)


SPOILT = {
    "-60 dB": SONG / abs(SONG).max() / 1000,
    "clipped": (4 * SONG).clip(-1, 1),
    "offset": SONG + 0.3,
    "cancelling": np.stack([SONG, -SONG], 1),
    "one silent channel": np.stack([0 * SONG, SONG], 1),
}


@pytest.mark.parametrize("name", SPOILT)
def test_level_offset_and_polarity_do_not_change_the_chords(hear, clean, tmp_path, name):
    soundfile.write(tmp_path / "a.wav", SPOILT[name], RATE, "PCM_16")
    assert_same(hear(tmp_path / "a.wav"), clean)


@pytest.mark.parametrize("a4", [432, 440 * 2 ** (40 / 1200), 440 * 2 ** (-40 / 1200)])
def test_another_tuning_is_followed_and_reported(hear, clean, a4):
    result = hear(play(rate=RATE, a4=a4), RATE)
    assert_same(result, clean)
    assert result.tuning_hz == pytest.approx(a4, abs=1.5)


def test_a_given_tuning_overrides_the_estimate(hear, clean):
    baroque = Transcriber(hear.model, "cpu", vocabulary="majmin", tuning_hz=415)
    result = baroque(play(rate=RATE, a4=415), RATE)
    assert_same(result, clean)
    assert result.tuning_hz == 415


@pytest.mark.parametrize("suffix", ["wav", "aiff", "flac", "ogg", "mp3"])
def test_a_truncated_file_gives_what_decodes_and_a_warning(hear, tmp_path, suffix):
    soundfile.write(path := tmp_path / f"a.{suffix}", SONG, RATE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.warns(InputWarning, match=f"a.{suffix}: truncated"):
        result = hear(path)
    assert 3.5 < result.duration < 6.5
    assert labels_at(result.chords, [1, 3], "") == list(CADENCE[:2])


@pytest.mark.parametrize("claim", [0, 2000, 2**31 - 2, 2**32 - 1])
def test_a_wav_header_that_lies_costs_nothing_but_a_warning(hear, clean, tmp_path, claim):
    soundfile.write(path := tmp_path / "a.wav", SONG, RATE)
    data = path.read_bytes()
    path.write_bytes(data[:40] + struct.pack("<I", claim) + data[44:])
    with pytest.warns(InputWarning):
        assert_same(hear(path), clean)


@pytest.mark.parametrize("claim", [RATE, 2**36 - 1])
def test_a_flac_header_that_lies_costs_nothing_but_a_warning(hear, clean, tmp_path, claim):
    soundfile.write(path := tmp_path / "a.flac", SONG, RATE)
    data = path.read_bytes()
    field = int.from_bytes(data[21:26]) >> 36 << 36 | claim
    path.write_bytes(data[:21] + field.to_bytes(5) + data[26:])
    with pytest.warns(InputWarning):
        assert_same(hear(path), clean)


@pytest.mark.parametrize("tag", [b"LIST" + struct.pack("<I", 20000), b"id3 \x20\x4e\0\0", b"ID3\3"])
def test_tags_after_a_wav_files_samples_are_not_taken_for_audio(hear, tmp_path, tag):
    soundfile.write(path := tmp_path / "a.wav", SONG, RATE)
    path.write_bytes(path.read_bytes() + tag + bytes(20000))
    assert hear(path).duration == 8


UNUSABLE = {
    "NaN": lambda path: soundfile.write(path, np.full(100, np.nan), RATE, "FLOAT"),
    "empty": lambda path: path.touch(),
    "not audio": lambda path: path.write_text("Verse: C G Am F\n" * 100),
    "sample rate of 1 Hz": lambda path: soundfile.write(path, SONG, 1),
    "65 channels": lambda path: soundfile.write(path, np.zeros((9, 65)), RATE),
    "no audio samples": lambda path: soundfile.write(path, np.zeros(0), RATE),
    "No such file": lambda path: None,
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_file_gets_one_line_with_its_name_and_the_cause(tmp_path, capfd, cause):
    UNUSABLE[cause](path := tmp_path / "a.wav")
    assert main(["infer", str(path)]) == 1
    out, errors = capfd.readouterr()
    assert out == "" and errors.count("\n") == 1
    assert errors.startswith(f"error: {path}: ") and cause in errors.removeprefix(f"error: {path}")


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3"])
def test_audio_past_the_length_limit_is_refused_before_any_is_decoded(tmp_path, suffix):
    soundfile.write(path := tmp_path / f"a.{suffix}", SONG, RATE)
    with pytest.raises(InputError, match="longer than the limit"):
        next(decoders.decode(path, max_seconds=7))


def test_a_file_past_the_size_limit_is_refused(hear, tmp_path):
    with (tmp_path / "a.wav").open("wb") as file:
        file.truncate(decoders.MAX_AUDIO_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        hear(tmp_path / "a.wav")


def test_how_audio_is_cut_into_blocks_does_not_change_the_result(hear, clean, monkeypatch):
    monkeypatch.setattr(audio, "BLOCK_FRAMES", 7919)
    result = hear(SONG, RATE)
    assert_same(result, clean)
    assert result.tuning_hz == pytest.approx(clean.tuning_hz, abs=0.02)


@pytest.mark.parametrize("kind", ["int16", "float64", "channels first", "torch", "torch int16"])
def test_an_array_gives_what_its_file_gives(hear, tmp_path, kind):
    stereo = (np.stack([SONG, SONG / 2], 1) * 32767).astype(np.int16)
    soundfile.write(tmp_path / "a.wav", stereo, RATE)
    arrays = {
        "int16": stereo,
        "float64": stereo / 32768,
        "channels first": stereo.T,
        "torch": torch.from_numpy(stereo.T / 32768).requires_grad_(),
        "torch int16": torch.from_numpy(stereo),
    }
    assert hear(arrays[kind], RATE) == hear(tmp_path / "a.wav")


def test_a_song_in_f_major_has_b_flat(hear):
    result = hear(play(("F:maj", "A#:maj", "C:maj", "F:maj") * 2, 11025), 11025)
    assert result.key == "F major"
    assert labels_at(result.chords, [3, 11], "") == ["Bb:maj", "Bb:maj"]


def test_a_last_chorus_a_tone_higher_is_a_second_key(hear):
    chorus = ("C:maj", "A:min", "F:maj", "G:maj", "C:maj", "F:maj", "G:maj", "C:maj")
    song = np.concatenate([play(chorus * 4, 8000), play(chorus * 2, 8000, shift=2)])
    result = hear(song, 8000)
    assert [key.label for key in result.keys] == ["C major", "D major"]
    assert result.keys[0].end == pytest.approx(64, abs=6) and result.key == "C major"
