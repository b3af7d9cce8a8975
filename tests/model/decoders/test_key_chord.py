import math

import pytest
import torch
from experiments.toys import PROGRESSION, certain, example, held, index, transposed

from chordnet.data.batches import collate
from chordnet.emissions import Scores
from chordnet.model.decoders.key_chord import KeyChord, lerdahl_changes
from chordnet.theory import KEYS, VOCABULARIES
from chordnet.theory.lerdahl import key_distance

TRIADS = VOCABULARIES["triads"]


def fitted(**settings):
    structure = KeyChord(KeyChord.Settings(**settings), TRIADS)
    structure.fit([example(held(PROGRESSION, 2) * 9, key="C", vocabulary=TRIADS)])
    return structure


@torch.no_grad()
def test_a_path_scores_what_the_papers_sum_says():
    structure = fitted(alpha=2, delta=3, mu=5, kappa=0.25, stay=0.8, smoothing=1e-9)
    scores = Scores(torch.randn(1, 3, 49), keys=torch.rand(1, 3, 24))
    # D, D and then B minor; the key moves from D to A with the last chord.
    keys, chords = torch.tensor([2, 2, 9]), torch.tensor([2, 2, 23])
    acoustic = (scores.chords[0, range(3), chords] + 2 * scores.keys[0, range(3), keys]).sum()
    to_dominant = -7 - math.log(sum(math.exp(-key_distance(KEYS[0], key)) for key in KEYS))
    # In training, I goes to vi as often as to ii.
    musical = 0.25 * to_dominant + 0.75 * math.log(0.5)
    expected = acoustic + 3 * (math.log(0.8) + math.log(0.2)) + 5 * musical
    ours = structure.distribution(scores, torch.tensor([3])).score((49 * keys + chords)[None])
    assert float(ours) == pytest.approx(float(expected), abs=1e-4)


def test_theoretical_changes_fall_with_lerdahls_distance():
    table = lerdahl_changes(TRIADS, diatonic=0.8)
    torch.testing.assert_close(table.sum(2), torch.ones(2, 49))
    to_g, to_a_minor, to_d = (float(table[0, 0, index(n, TRIADS)]) for n in ("G", "Am", "D"))
    assert to_g / to_a_minor == pytest.approx(math.exp(7 - 5))
    assert to_d == pytest.approx(0.2 / 42)


@pytest.mark.parametrize("changes", ["counted", "lerdahl"])
@torch.no_grad()
def test_a_song_that_moves_up_a_tone_ends_in_the_new_key(changes):
    structure = fitted(changes=changes)
    song = held([*PROGRESSION * 3, *transposed(PROGRESSION * 3, 2)], 2)
    distribution = structure.distribution(*certain(song, TRIADS))
    decoded = structure.describe(distribution, distribution.viterbi()[0])
    assert set(decoded.keys[:40].tolist()) == {0} and set(decoded.keys[-40:].tolist()) == {2}
    assert decoded.chords.tolist() == [index(label, TRIADS) for label in song]


def test_a_labelled_key_waits_for_the_next_chord_so_that_the_truth_is_a_path():
    song = example(["C", "C", "G", "X"], key="C", vocabulary=TRIADS)
    song.targets.keys[1:] = 7
    assert fitted().states(collate([song]).targets).tolist() == [[0, 0, 7 * 49 + 7, -1]]
