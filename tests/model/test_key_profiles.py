import pytest
import torch

from chordnet.emissions import Scores
from chordnet.features import Example, FrameBatch, Targets
from chordnet.features.base import BASS_TREBLE
from chordnet.model import ChordModel, load_config
from chordnet.model.key_profiles import WINDOW, KeyProfiles
from chordnet.model.keys import KeyTracker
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


def test_the_longer_a_recording_the_more_it_leans_from_a_relative_minor_to_its_major():
    model = ChordModel(load_config("network"))
    tracker = KeyTracker(model)

    def odds(seconds):
        values = chroma([0, 2, 4, 5, 7, 9, 11], 0).expand(1, 8, -1)
        times = torch.linspace(0, seconds, 9)[None]
        frames = FrameBatch(values, torch.tensor([8]), values[:, :, 0] < 0, times, torch.zeros(1))
        scores = Scores(torch.zeros(1, 8, len(model.vocabulary)), keys=torch.zeros(1, 8, 24))
        chances = tracker(scores, frames, torch.zeros(1, 8, dtype=torch.long))[1][0, 0]
        return float(chances[[0, 12]].sum() / chances[[9, 21]].sum())

    assert odds(10) == pytest.approx(odds(30), rel=1e-3)
    assert odds(240) > 1.3 * odds(30)
