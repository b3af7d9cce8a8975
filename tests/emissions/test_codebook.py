import pytest
import torch
from experiments.toys import MAJMIN, apply, example, index

from chordnet.emissions.codebook import Codebook
from chordnet.features.base import CHROMA


def test_emission_probabilities_are_the_counts_of_each_chords_symbols():
    noise = 0.01 * torch.randn(10, 12, generator=torch.Generator().manual_seed(0))
    values = torch.eye(12)[[0] * 3 + [1] * 7] + noise
    emission = Codebook(Codebook.Settings(symbols=2, smoothing=1e-9), CHROMA, MAJMIN)
    emission.fit([example(["C"] * 4 + ["G"] * 6, values)])
    chances = apply(emission, torch.eye(12)[:2]).chords[0].exp()
    assert chances[:, index("C")].tolist() == pytest.approx([3 / 4, 1 / 4])
    assert chances[:, index("G")].tolist() == pytest.approx([0, 1], abs=1e-6)


def test_a_tied_codebook_knows_roots_that_it_never_saw():
    emission = Codebook(Codebook.Settings(symbols=32, tied=True), CHROMA, MAJMIN)
    emission.fit([example(["C", "Am"] * 20)])
    heard = apply(emission, example(["F#", "Ebm"]).values).chords[0].argmax(1)
    assert heard.tolist() == [index("F#"), index("Ebm")]
