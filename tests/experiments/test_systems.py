"""The shipped configs of the five texts."""

import numpy as np
import pytest
import torch
from experiments.toys import MAJMIN, PROGRESSION, RATE, apply, example, play
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from chordnet import Transcriber
from chordnet.data.batches import collate
from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_examples
from chordnet.emissions import Scores
from chordnet.emissions.linear import Linear
from chordnet.errors import UsageError
from chordnet.features.base import CHROMA
from chordnet.model import ChordModel, load_config, save_model
from chordnet.model.config_files import config_names
from chordnet.theory.segments import labels_at
from chordnet.training import train
from chordnet.training.losses import LOSSES
from chordnet.training.module import train_for_steps

TEXTS = ("su-", "lee-", "weller-", "chen-", "pauwels-")
SYSTEMS = [name for name in config_names() if name.startswith(TEXTS)]


@pytest.fixture(scope="module", params=SYSTEMS)
def trained(request, toy_corpus):
    config = load_config(request.param)
    examples = load_examples(read_corpus(toy_corpus).songs, ChordModel(config))
    return train_for_steps(config, examples, steps=4), examples


@pytest.mark.slow
def test_a_stored_system_hears_a_new_performance(trained, tmp_path):
    save_model(tmp_path / "model.safetensors", trained[0])
    transcriber = Transcriber(tmp_path / "model.safetensors", "cpu")
    heard = transcriber(play(PROGRESSION, seed=99), RATE)
    assert tuple(labels_at(heard.chords, np.arange(8) * 2 + 1.0, "")) == PROGRESSION
    assert heard.key == "C major"
    assert [chord.label for chord in transcriber(np.zeros(3 * RATE), RATE).chords] == ["N"]
    assert transcriber(play(["C"])[:7], RATE).duration == pytest.approx(7 / RATE, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["hinge", "crf"])
def test_a_system_can_be_fine_tuned(trained, loss):
    model, examples = trained
    wrong = examples[1].targets.take(torch.arange(12))
    batch = collate(
        [examples[0], type(examples[0])("", examples[0].values[:12], torch.ones(12), wrong)]
    )
    value = LOSSES[loss](model, model(batch.values, batch.lengths), batch)
    gradients = torch.autograd.grad(value, list(model.parameters()), allow_unused=True)
    gradient = torch.cat([each.flatten() for each in gradients if each is not None])
    assert 0 < value < np.inf and gradient.isfinite().all() and gradient.any()


def test_parts_of_three_texts_work_together(toy_corpus):
    parts = {"front_end": "comb", "grid": "timed", "structure": "key-dependent"}
    config = load_config("su-templates").updated(parts | {"features": []})
    model = train_for_steps(
        config, load_examples(read_corpus(toy_corpus).songs, ChordModel(config)), 0
    )
    heard = Transcriber(model, "cpu")(toy_corpus / "2.wav")
    assert (heard.chords[0].label, heard.key) == ("D:maj", "D major")


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_system_also_reads_nnls_chroma(name):
    model = ChordModel(load_config(name).updated({"front_end": "nnls"}))
    scores = model(torch.rand(1, 5, 24), torch.tensor([5]))
    assert scores.chords.shape == (1, 5, len(model.vocabulary))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("lee-genre", {}),
        ("pauwels-key-chord", {"training": {"loss": "crf", "max_epochs": 1}}),
    ],
)
def test_the_full_trainer_takes_structures_that_are_not_plain_chains(
    name, changes, toy_corpus, tmp_path
):
    path = train(load_config(name).updated(changes), tmp_path, [toy_corpus])
    heard = Transcriber(path, "cpu")(toy_corpus / "1.wav")
    assert (heard.chords[0].label, heard.key) == ("G:maj", "G major")
    assert (heard.genre in ("pop", "a|b")) == (name == "lee-genre")


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("lee-genre", {"structure": {"genres": 3}}, "emission.genres: 16 .* accepted: 1 or 3"),
        ("lee-second-order", {"vocabulary": "full"}, "vocabulary: full .* accepted: majmin"),
        ("lee-chroma", {"features": ["bass-tonnetz"]}, "bass-tonnetz .* accepted: bass-treble"),
        ("pauwels-key-chord", {"structure": {"kappa": 2}}, "structure.kappa: .* from 0 to 1"),
        ("pauwels-key-chord", {"context": "+1-0"}, "two-gaussians .* accepted: chroma"),
        ("su-templates", {"features": [{"kind": "compress", "law": "power"}]}, "gamma: 10 .* to 4"),
        ("chen-dhmm", {"structure": {"modles": 2}}, "did you mean 'models'"),
    ],
)
def test_parts_that_do_not_fit_are_refused_with_what_is_accepted(name, changes, message):
    with pytest.raises(UsageError, match=message):
        ChordModel(load_config(name).updated(changes))


def test_a_head_start_is_linear_discriminant_analysis():
    values = torch.randn(3000, 12, generator=torch.Generator().manual_seed(0))
    song = example(["C", "G"] * 1500)
    values += song.values
    emission = Linear(Linear.Settings(tied=False, head_start=1), CHROMA, MAJMIN)
    emission.fit([example(["C", "G"] * 1500, values)])
    peer = LinearDiscriminantAnalysis().fit(values, song.targets.chords)
    scores = apply(emission, values[:20]).chords[0]
    # The ridge adds 5% to each variance.
    ours = 1.05 * (scores[:, 7] - scores[:, 0])
    np.testing.assert_allclose(ours, peer.decision_function(values[:20]), atol=0.05)


def test_the_overlap_loss_charges_a_relative_minor_a_third_of_an_error():
    model = ChordModel(load_config("weller-hinge").updated({"training": {"c": None}}))
    chords = torch.full((1, 1, len(MAJMIN)), -9.0)
    chords[0, 0, [0, 21]] = 0.0
    losses = [
        LOSSES[n](model, Scores(chords), collate([example(["C"])])) for n in ("hinge", "overlap")
    ]
    assert torch.stack(losses).tolist() == pytest.approx([1, 1 / 3])


def test_c_weighs_the_hinge_against_half_the_squared_norm():
    model = ChordModel(load_config("weller-hinge").updated({"training": {"c": 10}}))
    torch.nn.init.constant_(model.emission.weight, 0.1)
    loss = LOSSES["hinge"](model, Scores(torch.zeros(1, 3, 25)), collate([example(["C"] * 3)]))
    assert loss.item() == pytest.approx(3 * (1 + 25 * 336 * 0.1**2 / 2 / 10))
