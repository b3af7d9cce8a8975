import io
import json

import numpy as np
import pytest
import soundfile
import torch
from mir_eval.beat import f_measure
from rhythm.bands import RATE, band

from chordnet import Transcriber
from chordnet.cli import main
from chordnet.errors import InputError
from chordnet.features.beats import track_beats, track_waveforms
from chordnet.io.audio import Audio
from chordnet.rhythm import tracker

CPU = torch.device("cpu")


@pytest.fixture(scope="module")
def hear():
    return Transcriber(device="cpu", beats=True)


@pytest.mark.parametrize(("metre", "tempos"), [(4, (112, 112)), (3, (140, 140)), (4, (97, 125))])
def test_beats_bars_and_metre_are_heard_after_a_pickup(hear, metre, tempos):
    samples, beats, downbeats = band(metre, tempos=tempos)
    song = hear(samples, RATE)
    assert f_measure(beats, np.array(song.beats), 0.03) > 0.95
    assert f_measure(downbeats, np.array(song.downbeats)) > 0.9
    assert (song.metre, song.tempo) == (metre, pytest.approx(np.mean(tempos), rel=0.04))
    assert set(song.downbeats) <= set(song.beats)
    assert len({chord.start for chord in song.chords} & set(song.downbeats)) > 0.5 * len(downbeats)


@pytest.mark.parametrize("samples", [np.zeros(3 * RATE), np.ones(7)])
def test_silence_and_a_few_samples_have_no_beats(hear, samples):
    song = hear(samples, RATE)
    assert (song.beats, song.downbeats, song.metre, song.tempo) == ([], [], None, None)
    assert track_beats(Audio(samples, RATE)) == []


@pytest.mark.parametrize("tempo", [60, 90, 180])
def test_a_metronome_is_followed_at_its_own_tempo(tempo):
    clicks, samples = np.arange(0.5, 11, 60 / tempo), np.zeros(12 * RATE, np.float32)
    samples[(clicks * RATE).astype(int)] = 1
    assert f_measure(clicks, np.array(track_beats(Audio(samples, RATE))), 0.03) > 0.9


def test_held_chords_with_no_clear_pulse_still_get_beats():
    time = np.arange(2 * RATE) / RATE
    chords = [
        sum(np.sin(2 * np.pi * root * ratio * time) for ratio in (4, 5, 6)) for root in (65, 49)
    ]
    assert len(track_beats(Audio(np.concatenate(chords * 2) / 9, RATE))) > 5


def test_a_long_silence_has_no_beats_and_the_count_starts_afresh(hear):
    samples, _, downbeats = band(beats=16, pickup=0)
    later = len(samples) / RATE + 7.3
    song = hear(np.r_[samples, np.zeros(int(7.3 * RATE), np.float32), samples], RATE)
    assert not [time for time in song.beats if later - 7 < time < later]
    assert all(min(abs(time - np.array(song.downbeats))) < 0.03 for time in later + downbeats)


def test_a_batch_a_stream_and_chunks_all_find_the_same_beats(monkeypatch):
    songs = [torch.from_numpy(band(beats=count)[0]) for count in (60, 17)]
    alone = [track_waveforms([song], RATE, CPU)[0][0] for song in songs]
    monkeypatch.setattr(tracker, "_CHUNK", 256)
    for song, expected, (batched, _) in zip(
        songs, alone, track_waveforms(songs, RATE, CPU), strict=True
    ):
        assert batched == pytest.approx(expected, abs=1e-3)
        assert track_beats(Audio(song, RATE)) == pytest.approx(expected, abs=2e-3)


def test_a_file_object_and_extracted_frames_give_the_same_bars(hear):
    samples, file = band(beats=16)[0], io.BytesIO()
    soundfile.write(file, samples, RATE, "FLOAT", format="WAV")
    expected = hear(hear.read(samples, RATE)).downbeats
    assert len(expected) == 4
    assert hear.label([hear.extract(file)])[0].transcription.downbeats == expected


@pytest.mark.parametrize("metre", [3, 4])
def test_chord_changes_alone_place_the_bar_lines_over_one_short_bar(metre):
    beats = [0.5 * beat for beat in range(40 * metre)]
    lines = beats[1 : 20 * metre : metre] + beats[20 * metre + 3 :: metre]
    changes = [time - 0.2 for time in lines]  # pushed, as a band plays them
    (pulse,) = tracker.count_bars([beats], [None], [changes], CPU)
    assert pulse.metre == metre
    assert len(set(pulse.downbeats) ^ set(lines)) <= 1


def test_the_users_own_beats_are_kept_as_they_are(tmp_path, capsys):
    (tmp_path / "music/album").mkdir(parents=True)
    (tmp_path / "beats/album").mkdir(parents=True)
    song, own = tmp_path / "music/album/a.b.wav", tmp_path / "beats/album/a.b.beats"
    soundfile.write(song, band(beats=12)[0], RATE)
    own.write_text("".join(f"{0.25 + beat / 2}\t{beat % 5 + 1}\n" for beat in range(99)))
    (tmp_path / "beats/a.b.beats").write_text("of another song")
    for given in (own, tmp_path / "beats"):
        assert main(["infer", str(song), "--format", "json", "--beats-file", str(given)]) == 0
        result = json.loads(capsys.readouterr().out)
        assert (result["downbeats"], result["metre"], result["tempo"]) == (
            [0.25, 2.75, 5.25],
            5,
            120,
        )
        # The band changes at 0.84, 2.98 and 5.12 s, and the second falls between these beats.
        assert {chord["start"] for chord in result["chords"]} >= {0.75, 5.25}
    assert main(["infer", str(song.parent), "-o", str(tmp_path), "--beats-file", str(own)]) == 2
    with pytest.raises(InputError, match=r"no a\.b\.beats in"):
        Transcriber(beats=tmp_path / "music")(song)
