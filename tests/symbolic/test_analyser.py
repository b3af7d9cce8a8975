import numpy as np
import pytest
from symbolic.scorefiles import (
    CADENCE,
    CADENCE_LABELS,
    LEAD_SHEET,
    C,
    G,
    blocks,
    control,
    note,
    write_midi,
)

from chordnet.evaluation.metrics import chord_scores, pool
from chordnet.symbolic import analyse_score
from chordnet.symbolic.readers import read_score
from chordnet.theory.segments import labels_at

BAR_MIDDLES = [1, 3, 5, 7, 9]


def analyse(tmp_path, *tracks):
    return analyse_score(write_midi(tmp_path / "a.mid", *tracks))


def shifted(chords, semitones):
    return [[pitch + semitones for pitch in chord] for chord in chords]


def test_block_chords_are_named_and_spelt_for_their_key(tmp_path):
    result = analyse(tmp_path, blocks(shifted(CADENCE, 5)))
    assert [c.label for c in result.chords] == ["F:maj", "D:min", "Bb:maj", "C:maj", "F:maj"]
    assert [c.start for c in result.chords] == pytest.approx([0, 2, 4, 6, 8])
    assert (result.key, result.duration, result.tempo) == ("F major", 10, pytest.approx(120))
    assert all(0.5 < chord.confidence <= 1 for chord in result.chords)


def test_sevenths_suspensions_and_inversions(tmp_path):
    chords = [C, (52, 60, 67, 72), (41, 57, 60, 64), (38, 57, 60, 65), (43, 60, 62, 67)]
    chords += [(43, 59, 62, 65), (47, 59, 62, 65), C]
    heard = labels_at(analyse(tmp_path, blocks(chords)).chords, range(1, 16, 2), "X")
    assert heard == ["C:maj", "C:maj/3", "F:maj7", "D:min7", "G:sus4", "G:7", "B:dim", "C:maj"]


def test_broken_chords_under_the_pedal_with_passing_notes_and_drums(tmp_path):
    piano, drums = [], []
    for bar, chord in enumerate(CADENCE):
        piano += [control(4 * bar + 0.1, 64, 127), control(4 * bar + 3.95, 64, 0)]
        for step in range(8):
            piano += note(4 * bar + step / 2, 0.3, chord[step % 4])
            drums += note(4 * bar + step / 2, 0.5, (42, 37, 46)[step % 3], 9)
    tune = (72, 74, 76, 79, 81, 79, 76, 72, 77, 79, 81, 77, 74, 76, 74, 71, 72, 74, 76, 72)
    melody = [event for beat, pitch in enumerate(tune) for event in note(beat, 1, pitch, 2)]
    result = analyse(tmp_path, piano, drums, melody)
    assert labels_at(result.chords, BAR_MIDDLES, "X") == CADENCE_LABELS


def test_playing_without_a_click_is_cut_at_its_own_onsets(tmp_path):
    lengths = 1.37 * (1 + 0.08 * np.sin(np.arange(40) / 4))  # in beats of the unheeded click
    starts = 0.7 + np.r_[0, lengths.cumsum()]
    events = [
        event
        for index in range(40)
        for pitch in CADENCE[index // 4 % 4]
        for event in note(starts[index], 0.95 * lengths[index], pitch)
    ]
    result = analyse(tmp_path, events)
    assert [c.label for c in result.chords] == ["N", *(CADENCE_LABELS[:4] * 3)[:10]]
    assert [c.start for c in result.chords[1:]] == pytest.approx(starts[:40:4] / 2, abs=0.005)
    assert result.tempo == pytest.approx(120 / 1.37, rel=0.1)


def test_a_song_that_moves_up_a_tone_has_two_keys(tmp_path):
    result = analyse(tmp_path, blocks([*CADENCE * 4, *shifted(CADENCE * 3, 2)]))
    assert [key.label for key in result.keys] == ["C major", "D major"]
    assert result.keys[1].start == pytest.approx(40, abs=2)


def test_a_long_rest_and_drums_alone_have_no_chord(tmp_path):
    result = analyse(tmp_path, blocks([C, G, (), (), C]))
    assert labels_at(result.chords, BAR_MIDDLES, "X") == ["C:maj", "G:maj", "N", "N", "C:maj"]
    result = analyse(tmp_path, blocks([(36, 40, 43)] * 4, channel=9))
    assert ([c.label for c in result.chords], result.keys, result.key) == (["N"], [], None)


def test_a_lead_sheet_keeps_its_chords_and_gains_a_key(tmp_path):
    (tmp_path / "a.xml").write_text(LEAD_SHEET)
    result = analyse_score(tmp_path / "a.xml")
    assert [c.label for c in result.chords] == ["C:maj", "D:min7", "G:7/3", "C:maj"]
    assert result.key == "C major"


def test_pop_songs_outside_the_training_set_agree_with_their_labels(data_root):
    paths = [data_root / f"pop909-cl/{number:03d}.mid" for number in (6, 12, 18, 24)]
    scores = pool(
        chord_scores(read_score(p).piece.chords, analyse_score(p, own_labels=False).chords)
        for p in paths
    )
    assert 0.9 <= scores["majmin"].share < 1
