"""Chord symbols as people write them. Tones are counted by hand, or by mir_eval."""

import contextlib

import mir_eval
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chordnet.errors import InputError
from chordnet.theory import parse_chord
from chordnet.theory.note_names import NoteNames

SPELLINGS = {
    "C:maj": "C CM Cmaj CMajor C-Dur c",
    "C:min": "Cm CMin CMIN Cmi CMI Cminor C- C− c-Moll cm c:min C:Min",
    "C:7": "C7 Cdom Cdom7 C7th C⁷ C(7) Cdominant7",
    "C:maj7": "C7M CM7 CMA7 CMaj7 CΔ C△7 C^7 Cj7 C7maj C(maj7) Cmajor7th C(7+) C:M7",
    "C:min7": "Cm7 C-7 Cmi7 CMin7 Cm(7) cm7",
    "C:minmaj7": "CmM7 Cm7M Cm(7M) Cm(maj7) Cm/maj7 CminMaj7 C-Δ C-Δ7 Cm#7",
    "C:hdim7": "C:hdim Cø CØ7 Cm7b5 Cm7-5 Cm7(5-) Cm7/5- Cm7/b5 Ch7 Chalf-dim C:m7(b5) Cm7♭5",
    "C:dim": "Cdim CDim C° Co Cº Cmb5 Cdiminished",
    "C:dim7": "Cdim7 C°7 Co7 C07",
    "C:aug": "C+ Caug CAug C5+ C(#5) C(+5) C+5 Caugmented",
    "C:aug(b7)": "C7#5 C+7 C7+ C7(5+) C7/5+ C:aug7",
    "C:sus4": "Csus Csus4 CSus4 C4 C:sus",
    "C:sus2": "Csus2 C2",
    "C:sus4(2)": "Csus24 Csus2sus4",
    "C:sus4(b7)": "C7sus C7sus4 Csus7 C7/4 C4/7 C7(4) Csus4(7) C:sus(b7)",
    "C:7(9)": "C9 C7/9 C7(9) C7add9",
    "C:7(b9)": "C7b9 C7-9 C7(9-) C7/9- C7(b9) C7flat9",
    "C:7(#9)": "C7#9 C7+9 C7(9+)",
    "C:7(9,13)": "C13 C7/9/13 C7(9,13) C7(9/13)",
    "C:maj7(9)": "Cmaj9 C7M(9) C7M/9 C9M",
    "C:maj(9)": "Cadd9 CAdd9 C(9) C(add9)",
    "C:min(9)": "Cmadd9 Cm(9)",
    "C:min(2)": "Cm2 Cmadd2",
    "C:maj6(9)": "C69 C6/9 C6(9) C6add9 C:6/9",
    "C:7(*3)": "C7no3 C7(no3rd) C7omit3",
    "C:maj/3": "C/E c/e C:maj/E C/3",
    "C:7/3": "C7/E C7/3 C:(3,5,b7)/E",
    "B:hdim7/b3": "B:hdim7/D B:hdim/b3 Hm7b5/D",
    "E:7(b9)/3": "E:(3,5,b7,b9)/G# E:7(b9)/G♯",
    "C:maj(*3)/5": "C:maj(*3)/G",
    "A:min": "am Lam lam",
    "B:min": "Hm H:min hm Sim",
    "Bb:min": "bbm Sibm B-flat_minor",
    "F#:min": "f#m Fism Fa#m",
    "Ab:sus4": "Assus4 Absus",
    "A:sus4": "Asus asus4",
    "G:maj/3": "G/H Sol/Si",
    "F:maj(9)": "Fadd9 fadd9",
    "D:dim7": "Do7",
}


@pytest.mark.parametrize("harte", SPELLINGS)
def test_each_way_to_write_a_chord_gives_its_harte_label(harte):
    typed = [symbol.replace("_", " ") for symbol in SPELLINGS[harte].split()]
    assert {s: str(parse_chord(s)) for s in typed} == dict.fromkeys(typed, harte)


@pytest.mark.parametrize(
    ("written", "english"),
    [
        ("B Hm F/B Bb", "Bb Bm F/Bb Bb"),
        ("B Es", "Bb Eb"),
        ("B Hello", "B Hello"),
        ("C a d7 G", "C Am Dm7 G"),
        ("c am f g", "C Am F G"),
        ("Do Lam Fa Sol7 Do7", "C Am F G7 C7"),
        ("C Do G Silence", "C Do G Silence"),
    ],
)
def test_a_files_other_chords_tell_what_an_ambiguous_name_means(written, english):
    names = NoteNames.of(written.split())
    assert [names.english(symbol) for symbol in written.split()] == english.split()


TRIADS = {"": {0, 4, 7}, "m": {0, 3, 7}, "Min": {0, 3, 7}, "-": {0, 3, 7}}
TOPS = {"": set(), "6": {9}, "7": {10}, "maj7": {11}, "7M": {11}, "9": {10}, "13": {10}}
NOTES = {"C": 0, "Db": 1, "E♭": 3, "F#": 6, "A": 9, "H": 11}


@given(*(st.sampled_from(list(table)) for table in (NOTES, TRIADS, TOPS, NOTES)))
def test_a_symbol_has_the_tones_of_its_parts(root, triad, top, bass):
    chord = parse_chord(f"{root}{triad}{top}/{bass}")
    assert (chord.root, chord.bass_pitch_class) == (NOTES[root], NOTES[bass])
    assert chord.intervals == TRIADS[triad] | TOPS[top]


PIECES = "C H a Do b # : / ( ) , * m M maj sus add no dim alt + - ø 1 2 3 4 5 6 7 9 13 E ſ İ ²"


@given(
    st.text(max_size=12) | st.lists(st.sampled_from(PIECES.split())).map(lambda p: "C" + "".join(p))
)
def test_any_text_is_refused_or_is_a_chord_that_mir_eval_reads(text):
    with contextlib.suppress(InputError):
        label = parse_chord(text).label()
        mir_eval.chord.encode(label)
        assert parse_chord(label).label() == label
