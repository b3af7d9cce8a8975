import torch

from chordnet.features import Example, Targets
from chordnet.features.base import BASS_TREBLE
from chordnet.model.key_profiles import WINDOW, KeyProfiles
from chordnet.theory import KEYS, Key


def chroma(degrees, tonic):
    values = torch.zeros(2, 12)
    values[0, 0], values[1, degrees] = 1.0, 1.0
    return values.roll(tonic, 1).flatten()


def test_what_it_learns_of_a_mode_on_one_tonic_holds_on_another():
    blues, major = [0, 3, 4, 7, 9, 10], [0, 2, 4, 7, 9, 11]
    examples = []
    for degrees, key in ((blues, Key(4, "minor")), (major, Key(0, "major"))):
        keys = torch.full((40 * WINDOW,), key.index)
        values = chroma(degrees, key.tonic).expand(len(keys), -1)
        examples.append(Example("", values, keys.float(), Targets(keys, keys, keys, keys)))
    profiles = KeyProfiles(BASS_TREBLE)
    before = profiles(chroma(blues, 9)).softmax(0)[Key(9, "minor").index]
    with torch.no_grad():
        profiles.fit(examples)
    assert before < 0.5 < profiles(chroma(blues, 9)).softmax(0)[Key(9, "minor").index]
    assert KEYS[profiles(chroma(major, 2)).argmax()] == Key(2, "major")
