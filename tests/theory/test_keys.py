import pytest

from chordnet.errors import InputError
from chordnet.theory import KEYS, Key, Segment, parse_key
from chordnet.theory.segments import fill_gaps, labels_at, merge_repeats


@pytest.mark.parametrize(
    ("name", "code"),
    [("C major", "8B"), ("A minor", "8A"), ("B major", "1B"), ("Eb minor", "2A"), ("E", "12B")],
)
def test_camelot_codes_are_those_of_the_wheel(name, code):
    assert parse_key(name).camelot == code


def test_every_key_reads_back_from_its_name():
    assert [parse_key(str(key)).index for key in KEYS] == list(range(24))


def test_a_church_mode_counts_as_the_key_of_its_third():
    assert parse_key("D:dorian") == Key(2, "minor")
    assert parse_key("G mixolydian") == Key(7, "major")


def test_what_is_not_a_key_is_refused():
    with pytest.raises(InputError, match="Eb major"):
        parse_key("H dur")


def test_merged_segments_weigh_their_confidences_by_time():
    merged = merge_repeats([Segment(0, 1, "C", 0.2), Segment(1, 4, "C", 0.6), Segment(5, 6, "C")])
    assert merged == [Segment(0, 4, "C", pytest.approx(0.5)), Segment(5, 6, "C")]


def test_gaps_are_filled_and_the_excess_is_cut():
    filled = fill_gaps([Segment(1, 2, "C"), Segment(3, 9, "G")], 4, "X")
    assert labels_at(filled, [0, 1, 2, 3.9, 4], "-") == ["X", "C", "X", "G", "-"]
