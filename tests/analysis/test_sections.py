from itertools import pairwise

import numpy as np
import pytest
import soundfile
from analysis.songs import BRIDGE, CHORUS, VERSE, song

from chordnet.analysis import find_sections, write_excerpt
from chordnet.analysis.bars import find_bars
from chordnet.analysis.sections import METHODS, name_sections
from chordnet.analysis.sections.cadences import TENSION_SECONDS, tension_curve
from chordnet.io.transcription import Transcription
from chordnet.theory import Segment

POP = VERSE + CHORUS + VERSE + CHORUS + BRIDGE + CHORUS


def test_a_pop_song_comes_apart_into_verse_chorus_and_bridge():
    form = find_sections(song(POP))
    assert [(s.label, s.start) for s in form.sections] == list(
        zip("ABABCB", range(0, 96, 16), strict=True)
    )
    assert form.thumbnail.label == "B"


def test_lees_tension_vanishes_where_a_cadence_ends():
    curve = tension_curve(song("Em Am G C Dm F G Em", key="C major"), 2.0)
    assert (np.flatnonzero(curve < 1e-6) * TENSION_SECONDS).tolist() == pytest.approx([8, 14])


def test_lees_method_cuts_after_regular_cadences():
    one, other = "F#m C#m F#m C#m F#m Ab G C ", "Bb Eb Bb Eb Bb Ab G C "
    form = find_sections(song((one + other) * 3, key="C major"), method="cadence")
    assert form.harmonic_beat == 2
    assert set(range(16, 96, 16)) <= set(form.cadences)
    assert [s.start for s in form.sections] == pytest.approx(range(0, 96, 16))
    assert "".join(s.label for s in form.sections) == "ABABAB"


def test_novelty_peaks_where_the_harmony_changes():
    form = find_sections(song("C G " * 15 + "F#m Ebm " * 15, seconds=1), method="novelty")
    assert any(abs(section.start - 30) <= 1 for section in form.sections)


def test_a_chorus_in_a_higher_key_keeps_its_letter():
    piece = song(VERSE + CHORUS + "Em F#m G A Em C F#7 Bm")
    keys = [Segment(0, 32, "C major"), Segment(32, 48, "D major")]
    sections = name_sections(Transcription(48, piece.chords, keys, "C major"), [16, 32])
    assert [section.label for section in sections] == ["A", "B", "B"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("symbols", "labels"),
    [("N*60", "N"), ("E*90", "A"), ("C G*1.5", "A"), ("C*0.0001", "A"), ("N*5 D*20 N*5", "NAN")],
)
def test_songs_with_no_form_are_one_section(method, symbols, labels):
    piece = song(symbols)
    form = find_sections(piece, method=method)
    assert "".join(section.label for section in form.sections) == labels
    assert (form.sections[0].start, form.sections[-1].end) == (0, piece.duration)
    assert (form.thumbnail is None) == (labels == "N")


def test_a_long_recording_is_covered_without_gaps():
    sections = find_sections(song(POP * 9)).sections
    assert all(one.end == other.start for one, other in pairwise(sections))
    assert max(section.duration for section in sections) < 100


def test_an_excerpt_holds_that_part_of_the_recording(tmp_path):
    time = np.arange(6 * 8000) / 8000
    soundfile.write(
        tmp_path / "a.wav", 0.5 * np.sin(2 * np.pi * 200 * (1 + time // 2) * time), 8000
    )
    write_excerpt(tmp_path / "a.wav", Segment(2, 4, "B"), tmp_path / "b.wav")
    samples, rate = soundfile.read(tmp_path / "b.wav")
    assert len(samples) == 2 * rate
    assert np.abs(np.fft.rfft(samples)).argmax() / 2 == 400


@pytest.mark.parametrize("tracked", [0.5, None])
@pytest.mark.parametrize("metre", [3, 4])
def test_bar_lines_fall_on_chord_changes_after_a_pickup(metre, tracked):
    bars = find_bars(song(f"G*{1 / metre} {VERSE * 2}", seconds=metre / 2, beats=tracked))
    if tracked:
        assert bars.metre == metre
    assert bars.beats[bars.lines[1:4]] == pytest.approx(0.5 + metre / 2 * np.arange(3))


def test_one_short_bar_does_not_shift_the_rest():
    bars = find_bars(song(f"{VERSE} G*0.5 {VERSE}", beats=0.5))
    assert np.diff(bars.lines).tolist() == [4] * 8 + [2] + [4] * 8
