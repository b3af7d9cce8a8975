import pytest
import torch
from experiments.toys import MAJMIN, PROGRESSION, certain, example, held, transposed

from chordnet.model.decoders.key_dependent import KeyDependent
from chordnet.theory import parse_key

MINOR = ("A:min", "D:min", "E:maj", "A:min", "F:maj", "E:maj", "A:min")


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(("song", "shift", "key"), [(PROGRESSION, 3, "Eb"), (MINOR, 2, "Bm")])
@torch.no_grad()
def test_the_likeliest_model_names_a_key_that_training_never_visited(labelled, song, shift, key):
    structure = KeyDependent(KeyDependent.Settings(), MAJMIN)
    songs = {"C": PROGRESSION, "Am": MINOR}
    structure.fit([example(held(s, 3) * 5, key=k if labelled else None) for k, s in songs.items()])
    mixture = structure.distribution(*certain(held(transposed(song, shift), 3)))
    decoded = structure.describe(mixture, mixture.viterbi()[0])
    assert (
        set(decoded.keys.tolist())
        == {parse_key(key).index}
        == {int(mixture.viterbi_scores().argmax())}
    )
    assert decoded.key_posteriors[0, parse_key(key).index] > 0.99
