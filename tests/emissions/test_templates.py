import pytest
import torch
from experiments.toys import MAJMIN, apply, example, index

from chordnet.emissions.templates import Templates, harmonic_profile
from chordnet.features.base import CHROMA


def templates(source):
    return Templates(Templates.Settings(source, sharpness=1), CHROMA, MAJMIN)


def test_a_major_seventh_is_as_near_to_c_as_to_e_minor():
    cosines = apply(templates("binary"), example(["C:maj7"]).values).chords[0, 0]
    assert cosines[[index("C"), index("Em")]].tolist() == pytest.approx([3 / 12**0.5] * 2)


def test_the_harmonics_of_c_are_those_of_the_lecture():
    a = 0.6
    expected = [1 + a + a**3 + a**7, 0, 0, 0, a**4, 0, 0, a**2 + a**5, 0, 0, a**6, 0]
    assert harmonic_profile(a).tolist() == pytest.approx(expected)


def test_a_harmonic_template_is_the_sum_of_its_notes():
    note = harmonic_profile(0.5)
    d_minor = note.roll(2) + note.roll(5) + note.roll(9)
    cosines = apply(templates("harmonic"), d_minor[None]).chords[0, 0]
    assert float(cosines[index("Dm")]) == pytest.approx(1)


def test_a_learnt_template_takes_on_a_note_that_training_chords_add():
    emission = templates("learnt")
    emission.fit([example(["D:7"] * 500)])
    cosines = apply(emission, example(["F:7", "F:min"]).values).chords[0]
    assert cosines[[0, 1], [index("F"), index("Fm")]].tolist() == pytest.approx([1, 1], abs=1e-4)


def test_only_a_frame_of_zeros_is_no_chord():
    scores = apply(templates("binary"), torch.stack([torch.zeros(12), torch.ones(12)])).chords[0]
    assert (scores.argmax(1) == index("N")).tolist() == [True, False]


def test_with_a_flat_template_a_flat_chroma_is_no_chord():
    emission = Templates(Templates.Settings(sharpness=1, no_chord="flat"), CHROMA, MAJMIN)
    frames = torch.cat([torch.ones(1, 12), example(["C:maj"]).values])
    scores = apply(emission, frames).chords[0]
    assert scores[:, index("N")].tolist() == pytest.approx([1, 3 / 36**0.5])
    assert scores.argmax(1).tolist() == [index("N"), index("C")]
