import pytest
import torch
from experiments.toys import apply

from chordnet.features.base import BASS_TREBLE
from chordnet.features.chroma import Chroma
from chordnet.features.loudness import SPECTRUM
from chordnet.features.pitch_spectrum import PITCHES


@pytest.mark.parametrize("layout", [PITCHES, SPECTRUM])
def test_the_octaves_of_the_lowest_note_add_up_to_a(layout):
    values = torch.zeros(1, layout.size)
    values[0, [0, 12, 36]] = 1.0
    assert apply(Chroma(Chroma.Settings(), layout), values)[0, 0].tolist() == [0] * 9 + [3, 0, 0]


def test_the_bass_is_added_with_its_weight():
    chroma = apply(Chroma(Chroma.Settings(bass=0.5), BASS_TREBLE), torch.arange(24.0)[None])
    assert chroma[0, 0, 2] == 0.5 * 2 + 14
