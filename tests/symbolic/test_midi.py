import mido
import pytest
from symbolic.scorefiles import CADENCE, C, G, blocks, control, name, note, tempo, write_midi

from chordnet.errors import InputError, InputWarning
from chordnet.symbolic.readers import read_score


def notes_of(path):
    return [item for track in read_score(path).piece.tracks for item in track.notes]


def test_times_follow_tempo_changes_in_another_track(tmp_path):
    path = write_midi(tmp_path / "a.mid", [tempo(0, 60), tempo(2, 240)], note(1, 5, 60))
    assert notes_of(path)[0][:2] == pytest.approx((1, 2 + 4 * 0.25))


def test_timecode_division_counts_frames(tmp_path):
    path = write_midi(tmp_path / "a.mid", note(0, 5, 60), division=-25 * 256 + 40)
    assert notes_of(path)[0].end == pytest.approx(5 * 480 / (25 * 40))


def test_bars_follow_a_change_of_metre(tmp_path):
    metres = [
        (0, mido.MetaMessage("time_signature", numerator=1, denominator=4)),
        (1, mido.MetaMessage("time_signature", numerator=6, denominator=8)),
    ]
    piece = read_score(write_midi(tmp_path / "a.mid", metres, note(0, 6.5, 60))).piece
    assert piece.beats == pytest.approx([0, 0.5, 1.25, 2, 2.75])
    assert piece.downbeats == pytest.approx([0, 0.5, 2])
    assert piece.compound


def test_the_pedal_holds_only_notes_released_under_it(tmp_path):
    pedal = [control(1.5, 64, 127), control(6, 64, 0)]
    path = write_midi(tmp_path / "a.mid", note(0, 1, 60) + note(1, 1, 64), pedal)
    assert [item.pedalled for item in notes_of(path)] == pytest.approx([0, 2])


def test_bends_follow_the_bend_range(tmp_path):
    events = [control(0, 101, 0), control(0, 100, 0), control(0, 6, 12), *note(0, 2, 60)]
    events.append((1, mido.Message("pitchwheel", pitch=-4096)))
    (track,) = read_score(write_midi(tmp_path / "a.mid", events)).piece.tracks
    assert track.controls == [pytest.approx((0.5, "bend", -6))]


def test_drums_are_known_by_channel_or_name(tmp_path):
    tracks = note(0, 1, 36, 9), [name("DRUMS 2"), *note(0, 1, 36, 3)]
    tracks += ([name("Steel drums"), *note(0, 1, 60, 4)],)
    piece = read_score(write_midi(tmp_path / "a.mid", *tracks)).piece
    assert [track.kind for track in piece.tracks] == ["drums", "drums", "instrument"]


def test_a_chord_track_becomes_labels_and_leaves_the_notes(tmp_path):
    labels = [name("chords"), *blocks([(57, 60, 64, 67), (64, 67, 72)], channel=1)]
    signature = [(0, mido.MetaMessage("key_signature", key="Am"))]
    path = write_midi(tmp_path / "a.mid", signature, note(0, 8, 76), labels)
    score = read_score(path)
    assert [(c.start, c.label) for c in score.piece.chords] == [(0, "A:min7"), (2, "C:maj/3")]
    assert [key.label for key in score.piece.keys] == ["A minor"]
    assert [item.pitch for item in notes_of(path)] == [76]


def test_an_accompaniment_in_block_chords_is_music(tmp_path):
    path = write_midi(tmp_path / "a.mid", note(0, 8, 76), [name("Pad"), *blocks([C, G], channel=1)])
    assert read_score(path).chords_from is None
    assert len(notes_of(path)) == 9


def test_a_wrapper_and_an_impossible_key_signature_are_passed_over(tmp_path):
    signature = [(0, mido.MetaMessage("key_signature", key="D"))]
    path = write_midi(tmp_path / "a.mid", signature, blocks(CADENCE))
    data = path.read_bytes().replace(b"\xff\x59\x02\x02\x00", b"\xff\x59\x02\x10\xff")
    path.write_bytes(b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + data)
    with pytest.warns(InputWarning, match="skipped a key signature"):
        assert len(notes_of(path)) == 20


def test_a_note_never_released_does_not_last_the_piece(tmp_path):
    path = write_midi(tmp_path / "a.mid", note(0, 1, 61)[:1] + note(100, 1, 60))
    assert [item.end for item in notes_of(path)] == pytest.approx([12, 50.5])


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([tempo(0, 100)], "holds no notes"),
        (note(0, 4 * 7200, 60), "left on for 240 minutes"),
        (note(0, 1, 60)[:1] + note(4 * 7200, 1, 62), "left on for 240 minutes"),
        (note(0, 1, 60) + note(2 * 7200, 1, 60), "lasts 120 minutes; the limit is 60"),
    ],
)
def test_unplayable_notes_are_refused_with_the_cause(tmp_path, events, cause):
    with pytest.raises(InputError, match=f"a.mid: .*{cause}"):
        read_score(write_midi(tmp_path / "a.mid", events))


@pytest.mark.filterwarnings("ignore::chordnet.errors.InputWarning")
def test_any_damage_is_read_or_refused_in_one_line(tmp_path):
    path = write_midi(tmp_path / "a.mid", [tempo(0, 90), control(1, 64, 127)], blocks([C, G]))
    whole, refused = path.read_bytes(), 0
    for position in range(len(whole)):
        for data in (whole[:position], whole[:position] + b"\xff" + whole[position + 1 :]):
            path.write_bytes(data)
            try:
                assert 0 < read_score(path).piece.duration <= 3600
            except InputError as error:
                assert str(error).startswith(str(path)) and "\n" not in str(error)
                refused += 1
    assert refused >= len(whole) - 1
