"""Starting from a trained model that differs in some part."""

import logging

import pytest
import torch
from sounds import example

from chordnet.model import ChordModel, load_config, load_model
from chordnet.training.transfer import fine_tuning_rates, start_from

LABELS = [label for label in ("C:maj", "A:min7", "F:maj", "G:7", "N") for _ in range(8)]
VALUES = torch.rand(1, 40, 24, generator=torch.Generator().manual_seed(0))


def trained(name="linear", **changes):
    """Random weights stand for trained ones."""
    model = ChordModel(load_config(name).updated({"front_end": "nnls", **changes}))
    for weight in model.parameters():
        torch.nn.init.normal_(weight, std=0.2)
    return model.eval()


def swapped(source, **changes):
    model = ChordModel(source.config.updated(changes))
    start_from(model, source, [example(LABELS, vocabulary=model.vocabulary.name)])
    return model.eval()


def scores(model, values=VALUES):
    with torch.no_grad():
        chords = model(values, torch.tensor([values.shape[1]])).chords[0]
    return {chord.label(): chords[:, i] for i, chord in enumerate(model.vocabulary.chords)}


def test_a_new_structure_is_counted_under_the_trained_scorer_and_both_are_named(caplog):
    source = trained()
    with caplog.at_level(logging.INFO, "chordnet"):
        model = swapped(source, structure="semi-markov")
    torch.testing.assert_close(scores(model), scores(source))
    assert model.structure.durations.argmax() == 8 - 1
    assert caplog.messages == [
        "Taken from the trained model: features (regression-chroma), emission (linear).",
        "Starting anew: structure (semi-markov).",
    ]


@pytest.mark.parametrize(
    ("name", "emission", "old", "new"),
    [
        ("default", {}, None, "majmin"),
        ("default", {}, None, "triads"),
        ("network", {}, "majmin", "sevenths"),
        ("linear", {"tied": True}, "sevenths", "majmindim"),
        ("linear", {"tied": False}, "majmindim", "full"),
        ("linear", {"kind": "gaussian"}, "triads", "sevenths"),
        ("linear", {"kind": "gaussian-mixture"}, "sevenths", "majmin"),
    ],
)
def test_labels_that_both_vocabularies_have_keep_their_scores(name, emission, old, new):
    source = trained(name, emission=emission, vocabulary=old) if old else load_model(name)
    model = swapped(source, vocabulary=new)
    before, after = scores(source), scores(model)
    shared = before.keys() & after.keys()
    assert len(shared) >= 25
    torch.testing.assert_close({k: after[k] for k in shared}, {k: before[k] for k in shared})
    moves = [each.structure.transition_matrix()[0, 12 + 9] for each in (source, model)]
    assert moves[0] == moves[1]


def test_a_new_label_starts_just_below_the_chord_that_it_extends():
    after = scores(swapped(trained(), vocabulary="sevenths"))
    torch.testing.assert_close(after["D:min7"], after["D:min"] - 2)


@pytest.mark.parametrize(
    ("name", "changes", "new"),
    [
        ("network", {"emission": {"repeats": 0}}, "+2-1"),
        ("linear", {"context": "+1-0"}, "+2-2"),
        ("linear", {"context": "Q+0-0", "features": ["chroma"]}, "Q+2-0"),
        ("linear", {"context": "+0-0", "emission": "kernel"}, "Q+0-0"),
    ],
)
def test_a_wider_context_starts_with_the_same_scores(name, changes, new):
    source = trained(name, **changes)
    torch.testing.assert_close(
        scores(swapped(source, context=new)), scores(source), atol=1e-3, rtol=1e-3
    )


def test_a_narrower_context_scores_a_held_chord_the_same():
    source, held = trained(context="+2-2"), VALUES[:, :1].expand(-1, 9, -1)
    torch.testing.assert_close(scores(swapped(source, context="+1-0"), held), scores(source, held))


def test_a_density_whose_input_changes_is_fitted_again():
    source = trained("lee-chroma", features=["chroma"])
    model = swapped(source, features=["chroma", "compress"])
    expected = ChordModel(model.config)
    expected.fit([example(LABELS)])
    torch.testing.assert_close(scores(model), scores(expected))


def test_only_an_inherited_rate_of_a_taken_emission_is_lowered():
    source = trained(training={"learning_rate": 0.02})

    def rate(**changes):
        return fine_tuning_rates(source.config.updated(changes), source).training.learning_rate

    assert rate(structure="semi-markov") == pytest.approx(0.001)
    assert rate(training={"learning_rate": 0.03}) == 0.03
    assert rate(emission="gaussian") == 0.02
