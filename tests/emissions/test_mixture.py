import pytest
import torch
from experiments.toys import MAJMIN, apply, example, index
from torch import distributions

from chordnet.emissions.mixture import GaussianMixture
from chordnet.features.base import CHROMA


def test_the_density_is_that_of_torchs_own_mixture():
    torch.manual_seed(0)
    emission = GaussianMixture(GaussianMixture.Settings(components=3), CHROMA, MAJMIN)
    emission.load_state_dict(
        {k: 0.3 * torch.randn_like(v) for k, v in emission.state_dict().items()}
    )
    minor = {name: value[0, 1] for name, value in emission.state_dict().items()}
    normal = distributions.Normal(minor["mean"].roll(2, 1), (-minor["log_scale"]).exp().roll(2, 1))
    mixture = distributions.MixtureSameFamily(
        distributions.Categorical(logits=minor["log_weight"]), distributions.Independent(normal, 1)
    )
    values = torch.rand(5, 12)
    torch.testing.assert_close(
        apply(emission, values).chords[0, :, index("Dm")], mixture.log_prob(values)
    )


def test_two_voicings_become_two_components():
    emission = GaussianMixture(GaussianMixture.Settings(components=2), CHROMA, MAJMIN)
    emission.fit([example(["D:7"] * 75 + ["E:maj7"] * 25)])
    assert sorted(emission.log_weight[0, 0].exp().tolist()) == pytest.approx([0.25, 0.75], abs=1e-3)


def test_each_genre_prefers_its_own_sound():
    emission = GaussianMixture(GaussianMixture.Settings(components=1, genres=2), CHROMA, MAJMIN)
    emission.fit([example(["C:7"] * 40, genre="blues"), example(["C:maj7"] * 40, genre="jazz")])
    scores = apply(emission, example(["G:7", "G:maj7"]).values)
    assert scores.genres[0, :, :, index("G")].argmax(1).tolist() == [0, 1]
