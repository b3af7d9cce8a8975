import pytest

from chordnet.theory import KEYS, parse_chord, parse_key
from chordnet.theory.lerdahl import chord_distance, is_diatonic, key_distance

C = parse_key("C")


def test_distances_from_the_tonic_chord_are_j_plus_k():
    # For V, j is 1 and the new notes are G as root, D as fifth, and B and D in the triad.
    expected = {
        "C": 0,
        "Dm": 2 + 6,
        "Em": 3 + 4,
        "F": 1 + 4,
        "G": 1 + 4,
        "Am": 3 + 4,
        "Bdim": 2 + 6,
    }
    assert {n: chord_distance(parse_chord("C"), parse_chord(n), C) for n in expected} == expected


def test_far_keys_are_reached_through_pivots():
    near = {"C": 0, "G": 7, "F": 7, "Am": 7, "Cm": 7, "Em": 9, "Dm": 10}
    far = {"D": 7 + 7, "Eb": 7 + 7, "Gm": 7 + 7, "E": 9 + 7}
    assert {name: key_distance(C, parse_key(name)) for name in near | far} == near | far


def test_key_distances_are_symmetric_and_the_same_in_every_transposition():
    for first in KEYS:
        for second in KEYS:
            assert key_distance(first, second) == key_distance(
                second.transpose(3), first.transpose(3)
            )


@pytest.mark.parametrize(
    ("key", "inside", "outside"),
    [("C", "C Dm G7 Bdim", "D Bb C7 N"), ("Am", "Am E Em G G#dim", "A D Caug Fm")],
)
def test_diatonic_chords(key, inside, outside):
    labels = f"{inside} {outside}".split()
    assert [n for n in labels if is_diatonic(parse_chord(n), parse_key(key))] == inside.split()
