import mir_eval
import pytest

from chordnet.theory import VOCABULARIES, parse_chord


def test_sizes():
    assert [len(VOCABULARIES[name]) for name in ("majmin", "sevenths", "full")] == [25, 61, 169]


@pytest.mark.parametrize("name", VOCABULARIES)
def test_each_chord_encodes_to_its_own_index_and_transposes_with_it(name):
    vocabulary = VOCABULARIES[name]
    for index, chord in enumerate(vocabulary.chords):
        assert vocabulary.encode(chord) == index
        assert vocabulary.chords[vocabulary.transpose(index, 7)] == chord.transpose(7)


@pytest.mark.parametrize(
    "label", ["C:9", "D:min11", "E:maj6", "F:sus4", "G:dim", "A:5", "Bb:7(#9)", "B:hdim7", "N", "X"]
)
def test_majmin_keeps_and_drops_what_mir_eval_does(label):
    majmin = VOCABULARIES["majmin"]
    index = majmin.encode(parse_chord(label))
    verdict = mir_eval.chord.majmin([label], [majmin.chords[index].label()])[0]
    assert verdict == (1 if index >= 0 else -1)


@pytest.mark.parametrize(
    ("label", "extended", "full"),
    [
        ("C:13", "C:9", "C:7"),
        ("C:min7(9)", "C:min9", "C:min7"),
        ("C:maj(2)", "C:maj(9)", "C:maj"),
        ("C:7(#9)", "C:7", "C:7"),
        ("C:sus4(b7,9)", "C:sus4(b7)", "C:sus4"),
        ("C:sus2", "C:sus2", "C:sus2"),
        ("C:5/5", "C:5", None),
        ("C:1", "C:1", None),
        ("C:5(b7)", None, None),
    ],
)
def test_ninths_and_bare_chords_count_only_in_the_extended_vocabulary(label, extended, full):
    for name, expected in (("extended", extended), ("full", full)):
        index = VOCABULARIES[name].encode(parse_chord(label))
        assert (VOCABULARIES[name].chords[index].label() if index >= 0 else None) == expected
