import librosa
import numpy as np
import pytest
import torch
from experiments.toys import apply

from chordnet.features.base import BASS_TREBLE, CHROMA, NoSettings
from chordnet.features.tonnetz import BassTonnetz, TonalCentroid

VALUES = torch.rand(5, 24, generator=torch.Generator().manual_seed(0))


def test_the_centroid_is_librosas_tonnetz():
    ours = apply(TonalCentroid(NoSettings(), CHROMA), VALUES[:, :12])[0]
    np.testing.assert_allclose(
        ours, librosa.feature.tonnetz(chroma=VALUES[:, :12].T.numpy()).T, atol=1e-6
    )


def test_the_bass_becomes_six_values_beside_twelve_of_treble():
    ours = apply(BassTonnetz(NoSettings(), BASS_TREBLE), VALUES)[0]
    bass = VALUES[:, :12].T.numpy()
    np.testing.assert_allclose(
        ours[:, :6].T, librosa.feature.tonnetz(chroma=bass) * bass.sum(0), atol=1e-5
    )
    torch.testing.assert_close(ours[:, 6:], VALUES[:, 12:])


@pytest.mark.parametrize(("kind", "source"), [(TonalCentroid, CHROMA), (BassTonnetz, BASS_TREBLE)])
def test_its_rotation_is_what_a_semitone_up_does(kind, source):
    stage, values = kind(NoSettings(), source), VALUES[:, : source.size]
    higher = values.unflatten(1, (-1, 12)).roll(1, 2).flatten(1)
    torch.testing.assert_close(apply(stage, higher), apply(stage, values) @ stage.layout.rotation)
