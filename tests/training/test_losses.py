import math

import pytest
import torch
from sounds import example

from chordnet.data.batches import collate
from chordnet.model import ChordModel, load_config
from chordnet.training.losses import LOSSES

LABELS = ["C:maj"] * 6 + ["X", "A:min", "A:min", "N"]


def fitted(structure):
    torch.manual_seed(0)
    changes = {"structure": {"kind": structure, "longest": 3} if "semi" in structure else structure}
    model = ChordModel(load_config("linear").updated(changes))
    examples = [example(LABELS[:n], torch.rand(n, 60)) for n in (10, 4)]
    model.fit(examples)
    torch.nn.init.normal_(model.emission.weight, std=0.1)
    return model, examples


def loss_of(name, model, examples):
    batch = collate(examples)
    batch.values[batch.seconds == 0] = torch.nan
    return LOSSES[name](model, model(batch.values, batch.lengths), batch)


@pytest.mark.parametrize("structure", ["chain", "semi-markov"])
@pytest.mark.parametrize("name", ["hinge", "crf", "ml"])
def test_gradients_reach_the_chroma_transform_and_the_transitions(name, structure):
    model, examples = fitted(structure)
    loss = loss_of(name, model, examples)
    loss.backward()
    assert 0 < loss < math.inf
    for weight in (model.features[0].matrix, model.structure.transitions.scores):
        assert weight.grad.isfinite().all() and weight.grad.abs().sum() > 0
    alone = sum(loss_of(name, model, [item]) for item in examples)
    torch.testing.assert_close(loss, alone)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hinge", 9),
        ("crf", 9 * math.log(25)),
        ("frame", 9 * math.log(25)),
        ("ml", 18 * math.log(25)),
    ],
)
def test_a_model_of_zeros_pays_for_each_labelled_frame_and_not_for_x(name, expected):
    model = ChordModel(load_config("linear"))
    loss = loss_of(name, model, [example(LABELS, torch.rand(10, 60))])
    assert float(loss.detach()) == pytest.approx(expected, rel=1e-5)
