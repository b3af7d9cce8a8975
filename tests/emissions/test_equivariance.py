import pytest
import torch

from chordnet.emissions import EMISSIONS
from chordnet.errors import UsageError
from chordnet.features.base import BASS_TREBLE
from chordnet.features.loudness import SPECTRUM
from chordnet.theory import VOCABULARIES

SEVENTHS = VOCABULARIES["sevenths"]


@pytest.mark.parametrize("kind", ["linear", "gaussian", "network"])
def test_transposing_the_input_transposes_the_scores(kind):
    torch.manual_seed(0)
    emission = EMISSIONS[kind](EMISSIONS[kind].Settings(), BASS_TREBLE, SEVENTHS).eval()
    for weight in emission.parameters():
        weight.data += 0.05 * torch.randn_like(weight)
    values, lengths = torch.rand(1, 21, 2, 12), torch.tensor([21])
    plain = emission(values.flatten(2), lengths).chords
    raised = emission(values.roll(5, 3).flatten(2), lengths).chords
    moved = [SEVENTHS.transpose(label, 5) for label in range(len(SEVENTHS))]
    torch.testing.assert_close(raised[:, :, moved], plain, atol=1e-4, rtol=1e-4)
    assert not torch.allclose(raised, plain, atol=1e-2)


@pytest.mark.parametrize("kind", ["linear", "gaussian", "network"])
def test_a_spectrum_has_no_transposition_to_tie(kind):
    with pytest.raises(UsageError, match="spectrum features"):
        EMISSIONS[kind](EMISSIONS[kind].Settings(), SPECTRUM, SEVENTHS)
