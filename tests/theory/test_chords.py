import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chordnet.errors import InputError
from chordnet.theory import KEYS, NO_CHORD, UNLABELLED, Chord, parse_chord, parse_key
from chordnet.theory.chords import QUALITIES

NAMED = [quality for quality in QUALITIES if quality]


@pytest.mark.parametrize(
    ("typed", "harte"),
    [
        ("Am", "A:min"),
        ("Bbmaj7", "Bb:maj7"),
        ("F#m7b5", "F#:hdim7"),
        ("C/E", "C:maj/3"),
        ("B♭", "Bb:maj"),
        ("Dsus", "D:sus4"),
        ("G7sus4", "G:sus4(b7)"),
        ("C°7", "C:dim7"),
        ("E+", "E:aug"),
        ("CΔ", "C:maj7"),
        ("Am/G", "A:min/b7"),
        ("C:maj(*3)", "C:maj(*3)"),
        ("C:5", "C:5"),
        ("G:7(#9)", "G:7(#9)"),
    ],
)
def test_symbols_mean_what_mir_eval_makes_of_their_harte_label(typed, harte):
    ours, theirs = mir_eval.chord.encode(parse_chord(typed).label()), mir_eval.chord.encode(harte)
    assert (ours[0], ours[1].tolist(), ours[2]) == (theirs[0], theirs[1].tolist(), theirs[2])


def test_no_chord_and_no_label_are_different_things():
    assert parse_chord("N.C.") == parse_chord("N") == NO_CHORD != UNLABELLED == parse_chord("X")


@pytest.mark.parametrize("label", ["", "J:maj", "C:majestic", "C:maj/", "verse"])
def test_an_unreadable_label_is_refused_with_the_accepted_form(label):
    with pytest.raises(InputError, match="Harte syntax"):
        parse_chord(label)


@given(st.integers(0, 11), st.sampled_from(NAMED), st.sampled_from(KEYS), st.integers(-24, 24))
def test_any_spelling_of_a_transposed_chord_has_mir_evals_tones(root, quality, key, semitones):
    chord = Chord(root, quality).transpose(semitones)
    their_root, bitmap, _ = mir_eval.chord.encode(chord.label(key))
    assert their_root == (root + semitones) % 12
    assert set(np.flatnonzero(bitmap)) == chord.intervals
    assert parse_chord(chord.label(key)) == chord


@pytest.mark.parametrize(
    ("chord", "key", "spelt"),
    [
        ("A#:maj", "F major", "Bb:maj"),
        ("Bb:dim", "B major", "A#:dim"),
        ("Gb:min", "A major", "F#:min"),
        ("G#:maj", "C minor", "Ab:maj"),
        ("Ab:dim7", "A minor", "G#:dim7"),
    ],
)
def test_roots_are_spelt_for_the_key(chord, key, spelt):
    assert parse_chord(chord).label(parse_key(key)) == spelt
