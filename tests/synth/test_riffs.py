import numpy as np

from chordnet.synth.compose import compose
from chordnet.theory import Key, parse_chord


def test_a_minor_blues_has_major_chords_under_a_melody_with_the_minor_third():
    piece = compose("blues", np.random.default_rng(0), Key(4, "minor"))
    assert piece.keys[0].label == "E minor"
    assert parse_chord(piece.chords[1].label).intervals >= {0, 4, 7}
    lead = [n.pitch % 12 for n in piece.tracks[-1].notes if n.end < piece.keys[0].end]
    assert lead.count(7) > 3 * lead.count(8)


def test_a_riff_has_no_thirds_in_its_labels_or_its_guitar():
    piece = compose("riff", np.random.default_rng(1), Key(4, "minor"))
    assert {parse_chord(segment.label).quality for segment in piece.chords} <= {"5", "N"}
    for segment in piece.chords:
        notes = [n for n in piece.tracks[0].notes if segment.start <= n.start < segment.end]
        assert {note.pitch % 12 for note in notes} == parse_chord(segment.label).pitch_classes


def test_an_extended_take_sounds_its_ninth():
    takes = [compose("extended-take", np.random.default_rng(i), Key(0, "major")) for i in range(30)]
    ninths = [take for take in takes if "9" in take.chords[-1].label]
    assert ninths
    for take in ninths:
        root = parse_chord(take.chords[-1].label).root
        assert (root + 2) % 12 in {note.pitch % 12 for note in take.tracks[0].notes}
