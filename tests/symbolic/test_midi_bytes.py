"""MIDI files written byte by byte, as the standard allows and as sequencers stray from it."""

import contextlib
import struct
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from symbolic.scorefiles import note, tempo, write_midi

from chordnet.errors import InputError, InputWarning
from chordnet.symbolic.readers import read_score

pytestmark = pytest.mark.filterwarnings("error::chordnet.errors.InputWarning")
# With 48 ticks a beat, 0x60 ticks are a second.
NOTE = "00 903c50 60 803c00"
GM, GM2 = "00 f005 7e7f0901f7", "00 f005 7e7f0903f7"
GS, XG = "00 f00a 4110421240007f0041f7", "00 f008 43104c00007e00f7"


def chunk(name, data, error=0):
    return name + struct.pack(">I", len(data) + error) + data


def track(events, error=0):
    return chunk(b"MTrk", bytes.fromhex(events + "00ff2f00"), error)


def midi(*chunks, count=1):
    return chunk(b"MThd", struct.pack(">3H", 1, count, 48)) + b"".join(chunks)


def tracks_of(folder, data, name="a.mid"):
    (folder / name).write_bytes(data)
    return read_score(folder / name).piece.tracks


def notes_of(folder, data, name="a.mid"):
    return [item[:3] for part in tracks_of(folder, data, name) for item in part.notes]


LATE = track("60 903c50 60 803c00")
WHOLE = {
    "vendor chunks": midi(chunk(b"XFIH", b"MTrk...."), LATE, chunk(b"XFKM", b"x")),
    "a longer header": chunk(b"MThd", struct.pack(">4H", 1, 1, 48, 0)) + LATE,
    "unknown meta events": midi(track("30 ff0801 41 30 ff6000" + NOTE)),
    "odd meta events that are not used": midi(track("30 ff5401 ff 30 ff2000" + NOTE)),
    "too few tracks counted": midi(track(""), LATE, count=1),
    "too many tracks counted": midi(LATE, count=9),
    "a track longer than it says": midi(track("00 c005", -2), LATE, count=2),
    "a track shorter than it says": midi(track("00 c005", 5), LATE, count=2),
    "padding": midi(LATE) + b"\x1a" * 99,
    "running status after SysEx": midi(track("60 903c50 30 f002 01f7 10 f701 f8 20 3c00")),
    "running status after meta": midi(track("60 903c50 30 ff0101 41 30 3c00")),
    "RIFF": b"RIFF\0\0\0\0RMIDDISP\0\x08\0\0"
    + bytes(2048)
    + b"data\x22\0\0\0"
    + midi(LATE)
    + b"LIST",
}


@pytest.mark.parametrize("name", WHOLE)
def test_what_loses_nothing_is_read_without_a_warning(tmp_path, name):
    assert notes_of(tmp_path, WHOLE[name], "a.rmi") == [pytest.approx((1, 2, 60))]


@pytest.mark.parametrize(
    "meta",
    ["5802 0402", "5800", "5804 00021808", "5102 07a1", "5103 000000", "5902 0c00", "5901 00"],
)
def test_a_bad_meta_event_is_skipped_with_a_warning_and_keeps_its_time(tmp_path, meta):
    with pytest.warns(InputWarning, match="a.mid: skipped a .* short or out of range"):
        assert notes_of(tmp_path, midi(track(f"60 ff{meta} {NOTE}"))) == [pytest.approx((1, 2, 60))]


def bank(number, channel=0):
    return f"00 b{channel}00{number:02x} 00 c{channel}00"


@pytest.mark.parametrize(
    ("setup", "channel", "drums"),
    [
        (bank(127), 0, True),
        (bank(127) + bank(0), 0, False),
        ("00 b0007f", 0, False),
        (bank(0, 9), 9, True),
        (GM + bank(127), 0, False),
        (GM2 + bank(120), 0, True),
        (GM2 + bank(121, 9), 9, False),
        (GS + bank(127), 0, False),
        (GS + "00 f00a 411042124011150218f7", 0, True),
        (GS + "00 f00a 41104212401015001bf7", 9, False),
        (XG + bank(126), 0, True),
        (XG + bank(0, 9), 9, False),
        (XG + "00 f008 43104c08020701f7", 2, True),
        (XG + bank(127) + GM, 0, False),
    ],
)
def test_a_bank_means_what_the_files_standard_says(tmp_path, setup, channel, drums):
    notes = track(f"01 9{channel}3c50 60 3c00")
    (part,) = tracks_of(tmp_path, midi(notes, track(setup), count=2))
    assert (part.kind == "drums") == drums


def test_a_channel_may_turn_from_drums_to_notes(tmp_path):
    parts = tracks_of(tmp_path, midi(track(bank(127) + NOTE + bank(0) + NOTE)))
    assert [(part.kind, part.notes[0].start) for part in parts] == [("drums", 0), ("instrument", 1)]


def rpn(number, value):
    return f"00 b06500 00 64{number:02x} 00 06{value:02x}"


@pytest.mark.parametrize(
    ("setup", "pitch"),
    [
        (rpn(2, 66), 62),
        (rpn(2, 66) + "00 b07900 00 0600", 62),
        (rpn(2, 64) + "00 6000", 61),
        (rpn(2, 64) + "00 6301 00 6208 00 0670", 60),
        (rpn(2, 66) + GM, 60),
        (rpn(1, 0), 59),
        (rpn(2, 61) + rpn(1, 80), 57.25),
        (rpn(0, 12), 60),
        ("00 f007 7f7f04040043f7", 63),
        ("00 f00a 411042124000053e7df7", 58),
        ("00 f008 43104c08000845f7", 65),
    ],
)
def test_notes_have_their_sounding_pitch(tmp_path, setup, pitch):
    (part,) = tracks_of(tmp_path, midi(track(setup + NOTE)))
    bends = [0, *(control.value for control in part.controls if control.controller == "bend")]
    assert (part.notes[0].pitch, part.notes[0].pitch + bends[-1]) == (round(pitch), pitch)


def test_tuning_holds_from_its_time_and_on_its_port(tmp_path):
    other = track("00 ff210101 60 903c50 60 3c00")
    data = midi(track(NOTE + rpn(2, 66) + NOTE), other, count=2)
    assert [item[2] for item in notes_of(tmp_path, data)] == [60, 62, 60]


@given(
    st.dictionaries(
        st.integers(0, 127), st.tuples(st.integers(0, 99), st.integers(1, 40)), min_size=1
    ),
    st.sampled_from([40, 60, 120, 240]),
)
def test_what_mido_writes_reads_back(tmp_path_factory, notes, bpm):
    events = [event for pitch, span in notes.items() for event in note(*span, pitch)]
    path = write_midi(tmp_path_factory.getbasetemp() / "a.mid", [tempo(0, bpm)], events)
    found = {n.pitch: n[:2] for part in read_score(path).piece.tracks for n in part.notes}
    assert found == {
        pitch: pytest.approx((60 * on / bpm, 60 * (on + length) / bpm))
        for pitch, (on, length) in notes.items()
    }


EVENTS = [NOTE, GS, XG, bank(127), rpn(2, 0), rpn(2, 127), "ffffff7f", "00ff51", "00ff58", "00f0"]


@given(st.lists(st.sampled_from(EVENTS) | st.binary(max_size=4).map(bytes.hex)), st.integers(-4, 4))
def test_any_bytes_are_refused_or_give_notes_within_the_limits(tmp_path_factory, events, error):
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        found = notes_of(tmp_path_factory.getbasetemp(), midi(track("".join(events), error)))
        assert found and all(0 <= on <= off <= 3600 and 0 <= key < 128 for on, off, key in found)


def test_thousands_of_tracks_on_one_channel_are_refused(tmp_path):
    with pytest.raises(InputError, match="share over 5,000,000"):
        notes_of(tmp_path, midi(track(NOTE) * 2500))
