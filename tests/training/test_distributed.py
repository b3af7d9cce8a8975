"""Two processes over loopback, resuming, and checkpoints that cannot be trusted."""

import os
import shutil
from pathlib import Path

import pytest
import pytorch_lightning as lightning
import torch
from inference.tones import CADENCE, write_song
from isolation import run_isolated
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from chordnet.errors import InputError
from chordnet.io.model_file import read_model_file
from chordnet.model import load_config, load_model
from chordnet.training import train
from chordnet.training.checkpoints import SafeCheckpoints
from chordnet.training.corpora import load_data, open_corpora
from chordnet.training.module import ChordModule


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Three validation songs of different lengths, which two processes cannot share evenly."""
    folder = tmp_path_factory.mktemp("corpus")
    for song in range(7):
        seconds = 1 + song / 4
        write_song(folder / f"{song}.wav", seconds=seconds)
        # One song's labels are wrong, so that leaving any song out changes the scores.
        labels = CADENCE[::-1] if song == 5 else CADENCE
        rows = [f"{i * seconds} {(i + 1) * seconds} {label}\n" for i, label in enumerate(labels)]
        (folder / f"{song}.lab").write_text("".join(rows))
    splits = [f"{song},{'train' if song < 4 else 'valid'}\n" for song in range(7)]
    (folder / "splits.csv").write_text("".join(["id,split\n", *splits]))
    return folder


@pytest.fixture(scope="module")
def runs(corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("runs")
    return out, *run_isolated(Path(__file__).with_name("two_ranks.py"), corpus, out)


@pytest.mark.slow
def test_validation_scores_equal_a_single_processs(runs, corpus):
    model = load_model(runs[0] / "calm")
    data = load_data(open_corpora([corpus]), [1.0], model)
    trainer = lightning.Trainer(accelerator="cpu", logger=False, enable_progress_bar=False)
    module = ChordModule(model, data.train, data.weights, data.valid)
    (alone,) = trainer.validate(module, verbose=False)
    events = EventAccumulator(str(runs[0] / "calm/tensorboard")).Reload()
    epoch = read_model_file(runs[0] / "calm/model.safetensors").notes["epochs"]
    assert 0.2 < alone["valid/recall"] < 0.9
    assert {name: events.Scalars(name)[epoch - 1].value for name in alone} == pytest.approx(alone)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_weights(runs):
    calm, killed = (
        SafeCheckpoints().load_checkpoint(runs[0] / name / "checkpoints/last.ckpt")
        for name in ("calm", "killed")
    )
    assert calm["global_step"] == killed["global_step"] > 3
    torch.testing.assert_close(calm["state_dict"], killed["state_dict"], rtol=0, atol=0)


@pytest.mark.slow
def test_only_the_first_process_speaks(runs):
    out, printed, errors = runs
    assert printed.split() == [f"{out}/{name}/model.safetensors" for name in ("calm", "killed")]
    assert errors.count("songs to train on") == errors.count("Watch with") == 3


@pytest.mark.slow
def test_the_script_starts_its_own_second_process(corpus, tmp_path):
    options = "--config network --max-epochs 1 --accelerator cpu --devices 2 --precision bf16-mixed"
    script = Path(__file__).parents[2] / "train.py"
    printed, _ = run_isolated(script, *options.split(), "--data", corpus, "--out", tmp_path)
    assert load_model(printed.strip()).config.emission.kind == "network"


def test_resuming_a_run_that_ran_out_of_patience_trains_no_further(corpus, tmp_path):
    frozen = {"learning_rate": 0, "feature_learning_rate": 0, "patience": 1, "calibrate": False}
    config = load_config("linear").updated({"training": frozen})
    for resume in (False, True):
        assert (
            read_model_file(train(config, tmp_path, [corpus], resume=resume)).notes["epochs"] == 2
        )


class Payload:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return os.mkdir, (str(self.marker),)


@pytest.mark.parametrize("kind", ["code", "foreign", "cut short", "text"])
def test_a_bad_checkpoint_is_refused_and_runs_nothing(corpus, tmp_path, kind):
    config, path = load_config("linear"), tmp_path / "checkpoints/last.ckpt"
    shutil.copy(Path(__file__).parents[2] / "configs/linear.yaml", tmp_path / "config.yaml")
    path.parent.mkdir()
    torch.save({"state_dict": Payload(tmp_path / "ran") if kind == "code" else {}}, path)
    damaged = {"cut short": path.read_bytes()[:100], "text": b"junk\n"}
    path.write_bytes(damaged.get(kind, path.read_bytes()))
    with pytest.raises(InputError, match=r"last\.ckpt: damaged, or not a chordnet checkpoint"):
        train(config, tmp_path, [corpus], resume=True)
    assert not (tmp_path / "ran").exists()
