import math

import numpy as np
import pytest
from analysis.songs import CHORUS, VERSE, song, write

from chordnet.analysis import analyse_harmony
from chordnet.analysis.expectation import Expectation, default_expectation, moves
from chordnet.data.corpus import read_corpus


def field(name, symbols, key="C major", **options):
    return [
        getattr(role, name) for role in analyse_harmony(song(symbols, key=key, **options)).chords
    ]


@pytest.mark.parametrize(
    ("key", "symbols", "numerals"),
    [
        ("C major", "C Dm Em F G7 Am Bdim", "I ii iii IV V7 vi vii°"),
        ("A minor", "Am Bm7b5 C Dm E7 F G G#dim7", "i iiø7 III iv V7 VI VII vii°7"),
        ("Eb major", "Eb/G Eb/Bb Bb7/D Bb7/F Bb7/Ab Abmaj7", "I6 I64 V65 V43 V42 IVmaj7"),
        ("C major", "C*4 A7 Dm D G E7 Am C7 F", "I V7/ii ii V/V V V7/vi vi V7/IV IV"),
        ("C major", "C C#dim7 Dm F#m7b5 G", "I vii°7/ii ii viiø7/V V"),
        ("C major", "C Bb Fm Ab Db C D F", "I bVII iv bVI bII I II IV"),
        ("C major", "C E F", "I V/vi IV"),
        ("A major", "A7 D7 A7 E7 D7 A7", "I7 IV7 I7 V7 IV7 I7"),
        ("E minor", "E5 G5 A5 Bsus4", "i III iv Vsus4"),
    ],
)
def test_numerals_are_the_textbook_ones(key, symbols, numerals):
    assert field("numeral", symbols, key) == numerals.split()


def test_functions_follow_the_degree():
    assert field("function", "C Am Dm D7 G Bb F#m N") == [
        *("tonic", "tonic", "subdominant", "secondary dominant", "dominant", "modal"),
        *("chromatic", None),
    ]


@pytest.mark.parametrize(
    ("symbols", "cadences"),
    [
        ("C F Gsus4 G7 C", {4: "authentic"}),
        ("C Am F C", {3: "plagal"}),
        ("C F G Am Em", {3: "deceptive"}),
        ("C Am Dm G*3 Em", {3: "half"}),
        ("C G Am F C G Am Em", {}),
    ],
)
def test_cadences_stand_on_the_chord_of_arrival(symbols, cadences):
    assert {i: kind for i, kind in enumerate(field("cadence", symbols)) if kind} == cadences


def test_labels_without_keys_get_local_ones(tmp_path):
    path = write(tmp_path / "a.lab", VERSE * 4 + "D A Bm G D A G D " * 3)
    roles = analyse_harmony(path).chords
    assert [(role.key, role.numeral) for role in (roles[1], roles[-3])] == [
        ("C major", "V"),
        ("D major", "V"),
    ]


def test_keys_beside_the_labels_are_used(tmp_path):
    (tmp_path / "a.key.lab").write_text("1 3 G major\n")
    assert analyse_harmony(write(tmp_path / "a.lab", "C G C")).chords[0].numeral == "IV"


def test_lees_example_expects_the_tonic_and_is_surprised_by_b_flat():
    realised, violated = (analyse_harmony(song(f"C Dm G {x}", key="C major")) for x in ("C", "Bb"))
    best = realised.chords[-1].expected[0]
    assert best.label == "C:maj"
    assert realised.chords[-1].surprisal == pytest.approx(-math.log2(best.probability), abs=0.01)
    assert violated.chords[-1].expected == realised.chords[-1].expected
    assert violated.chords[-1].surprisal > realised.chords[-1].surprisal + 3


def test_surprisal_is_the_same_in_every_key():
    assert field("surprisal", CHORUS) == field("surprisal", CHORUS, "Eb major", up=3)


def test_a_repeat_surprises_less_each_time():
    first, second, third = field("surprisal", "C F# Am " * 3)[1::3]
    assert first > second > third


def test_probabilities_sum_to_one_and_rule_out_only_the_present_chord():
    piece = song(VERSE + CHORUS, key="C major")
    for move, chances in list(default_expectation().predict(moves(piece.chords, piece.keys)))[1:]:
        assert chances.sum() == pytest.approx(1)
        assert np.flatnonzero(chances == 0).tolist() == [move.history[-1]]


def test_no_chords_and_one_chord_have_an_answer():
    silent, drone = analyse_harmony(song("N")), analyse_harmony(song("G*30"))
    assert (silent.key, silent.chords[0].numeral, silent.expected) == (None, None, ())
    assert (drone.key, drone.chords[0].numeral) == ("G major", "I")


def test_the_shipped_table_is_what_billboards_train_gives(data_root):
    songs = read_corpus(data_root / "billboard").split("train")
    learnt = Expectation.learn(moves(item.chords, item.keys) for item in songs)
    assert learnt.rows == default_expectation().rows
