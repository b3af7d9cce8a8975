from dataclasses import replace

import numpy as np
import pytest
import torch
from sounds import example

from chordnet.data.augmentation import modulate
from chordnet.data.batches import Epoch
from chordnet.model import load_config
from chordnet.theory import VOCABULARIES

SONGS = [example((["C:maj"] * 9 + ["A:min"] * 7) * 20), example(["G:maj"] * 320)]
PLAIN = load_config("linear").updated({"training": {"crop_frames": 32, "batch_frames": 256}})


def batches(config, weights=(1, 1), epoch=0, rank=0, ranks=1):
    plan = Epoch(SONGS, weights, config, epoch, rank, ranks)
    return [plan[index] for index in range(len(plan))]


def test_an_epoch_depends_only_on_the_seed_and_its_number():
    config = PLAIN.updated({"augmentation": {"tempo": 0.3, "timbre": 1, "excerpts": 1}})
    first, again, later = (batches(config, epoch=epoch)[0].values for epoch in (3, 3, 4))
    assert torch.equal(first, again)
    assert not torch.equal(first, later)


def test_a_weight_multiplies_how_much_of_an_example_is_seen():
    chords = torch.cat([batch.targets.chords.flatten() for batch in batches(PLAIN, (1, 3))])
    assert (chords == 7).sum() == 3 * 320
    assert (chords != 7).sum() == 320


def test_labels_stay_on_their_frames_when_the_tempo_changes():
    for batch in batches(PLAIN.updated({"augmentation": {"tempo": 0.5}})):
        clear = (batch.values[:, :, 12:] - 0.5).abs() > 1e-3
        assert torch.equal((batch.values[:, :, 12:] > 0.5)[clear], batch.targets.tones[clear])


@pytest.mark.parametrize("ranks", [2, 3, 7])
def test_every_process_gets_as_many_batches(ranks):
    counts = {len(batches(PLAIN, rank=rank, ranks=ranks)) for rank in range(ranks)}
    assert counts == {-(-len(batches(PLAIN)) // ranks)}


def test_a_modulation_moves_the_chroma_and_every_label_together():
    song = example((["C:maj"] * 8 + ["B:min"] * 8 + ["N"] * 4) * 4)
    song = replace(song, targets=song.targets._replace(keys=torch.full((80,), 23)))
    moved = modulate(song, VOCABULARIES["majmin"], np.random.default_rng(1))
    up = int(moved.targets.chords[-5] + 1) % 12
    labels = [str(VOCABULARIES["majmin"].chords[label]) for label in moved.targets.chords]
    assert up and torch.equal(moved.values[:40], song.values[:40])
    assert torch.equal(moved.values, example(labels).values)
    assert torch.equal(moved.targets.bass, example(labels).targets.bass)
    assert torch.equal(moved.targets.tones, example(labels).targets.tones)
    assert moved.targets.keys[[0, -1]].tolist() == [23, 12 + (11 + up) % 12]
