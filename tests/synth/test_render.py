import midirenderer
import mido
import numpy as np
import pytest
import soundfile
import soxr
from symbolic.scorefiles import note, tempo, write_midi

from chordnet.errors import InputError
from chordnet.symbolic.piece import SAMPLE_RATE, Control, Note, Piece, Track
from chordnet.symbolic.readers import read_score
from chordnet.synth import degrade as degrading
from chordnet.synth.builtin import render_demo
from chordnet.synth.render import render
from chordnet.synth.soundfont import SoundFont, load_font
from chordnet.theory import parse_chord

ORGAN = 16


def play(track, seconds=1.0, cents=0):
    return render(Piece([track], seconds), np.random.default_rng(0), cents=cents)


def peak_hz(audio, low, high):
    spectrum = np.abs(np.fft.rfft(audio * np.hanning(len(audio)), 10 * SAMPLE_RATE))
    return low + spectrum[10 * low : 10 * high].argmax() / 10


@pytest.mark.parametrize("program", [0, 4, 21, 25, 33, 40, 73])
def test_a_note_sounds_as_it_does_in_another_synthesizer(tmp_path, program):
    dry = mido.Message("control_change", control=91, value=0)
    events = [(0, mido.Message("program_change", program=program)), (0, dry), (3, dry)]
    path = write_midi(tmp_path / "a.mid", events + note(0, 2, 57))
    wave = midirenderer.render_wave_from(load_font().path.read_bytes(), path.read_bytes())
    theirs = np.frombuffer(wave, "<i2", offset=44).reshape(-1, 2).mean(1)
    theirs = soxr.resample(theirs, 48_000, SAMPLE_RATE)
    ours = play(read_score(path).piece.tracks[0], 1.5)
    spectra = [
        np.abs(np.fft.rfft(audio[:22_400].reshape(-1, 800) * np.hanning(800))).ravel()
        for audio in (ours, theirs)
    ]
    assert np.corrcoef(spectra)[0, 1] > 0.97


def test_tuning_and_pitch_bend_move_the_pitch():
    notes = [Note(0, 1, 69, 90)]
    plain = peak_hz(play(Track(notes, ORGAN)), 400, 520)
    assert plain == pytest.approx(440, abs=2)
    flat = peak_hz(play(Track(notes, ORGAN), cents=-40), 400, 520)
    assert 1200 * np.log2(flat / plain) == pytest.approx(-40, abs=2)
    bent = play(Track(notes, ORGAN, controls=[Control(0.1, "bend", 2)]))
    assert 1200 * np.log2(peak_hz(bent, 400, 520) / plain) == pytest.approx(200, abs=3)


def test_a_key_that_the_font_leaves_out_still_sounds():
    assert not any(64 in zone.keys for zone in load_font().zones(0, 65))
    assert peak_hz(play(Track([Note(0, 1, 64, 90)], 65)), 250, 400) == pytest.approx(330, abs=4)


def test_the_last_onset_of_a_long_piece_with_tempo_changes_is_within_20_ms(tmp_path):
    bpms = [60 + (37 * bar) % 120 for bar in range(300)]
    changes = [tempo(4 * bar, bpm) for bar, bpm in enumerate(bpms)]
    path = write_midi(tmp_path / "a.mid", changes, note(0, 1, 60) + note(1200, 1, 60))
    expected = sum(4 * 60 / bpm for bpm in bpms)
    piece = read_score(path).piece
    assert expected > 600 and piece.beats[1200] == pytest.approx(expected, abs=0.001)
    ending = np.abs(render(piece, np.random.default_rng(0))[10 * SAMPLE_RATE :])
    onset = 10 + np.argmax(ending > 0.2 * ending.max()) / SAMPLE_RATE
    assert onset == pytest.approx(expected, abs=0.02)


def test_degrading_changes_the_sound_but_not_its_time_or_pitch(monkeypatch):
    encoded, encode = [], degrading._as_mp3
    monkeypatch.setattr(degrading, "_as_mp3", lambda *both: encoded.append(1) or encode(*both))
    time = np.arange(2 * SAMPLE_RATE, dtype=np.float32) / SAMPLE_RATE
    clean = np.sin(2 * np.pi * 440 * time) + np.random.default_rng(99).normal(0, 0.5, len(time))
    clean = clean.astype(np.float32)
    for seed in range(12):
        audio = degrading.degrade(clean, np.random.default_rng(seed))
        assert len(audio) == len(clean) and np.abs(audio).max() < 1
        assert abs(np.corrcoef(audio, clean)[0, 1]) < 0.99
        # Whitened, the correlation has one sharp peak, at the delay.
        cross = np.fft.rfft(audio) * np.fft.rfft(clean).conj()
        assert np.fft.irfft(cross / np.abs(cross)).argmax() < 0.001 * SAMPLE_RATE
        assert peak_hz(audio, 420, 460) == pytest.approx(440, abs=2)
    assert encoded


def test_the_demo_sounds_its_chords(tmp_path):
    chords = render_demo(tmp_path / "demo.wav")
    audio, rate = soundfile.read(tmp_path / "demo.wav")
    assert len(audio) / rate == pytest.approx(chords[-1].end, abs=0.001)
    for chord in chords:
        span = audio[round(chord.start * rate) : round(chord.end * rate)]
        hertz = np.fft.rfftfreq(len(span), 1 / rate)
        band = (hertz > 100) & (hertz < 1000)
        classes = np.rint(12 * np.log2(hertz[band] / 440) + 9).astype(int) % 12
        chroma = np.bincount(classes, np.abs(np.fft.rfft(span))[band] ** 2)
        assert chroma[list(parse_chord(chord.label).pitch_classes)].sum() > 0.6 * chroma.sum()


@pytest.mark.parametrize("length", [0, 8, 100_000, -3000])
def test_a_font_cut_short_is_refused(tmp_path, length):
    (tmp_path / "a.sf2").write_bytes(load_font().path.read_bytes()[:length])
    with pytest.raises(InputError, match=r"a\.sf2: not a SoundFont"):
        SoundFont(tmp_path / "a.sf2")
