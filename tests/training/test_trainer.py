"""Signals, SLURM and precision."""

import os
import signal

import pytest
import torch
from sounds import write_song

from chordnet.cli import main
from chordnet.io.model_file import read_model_file
from chordnet.model import load_config
from chordnet.training.checkpoints import SafeCheckpoints
from chordnet.training.module import ChordModule

SMALL = ["--max-epochs", "2", "--set", "training.batch_frames=64"]
SMALL += ["--set", "training.calibrate=false", "--accelerator", "cpu"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for song, root in enumerate("CDEFG"):
        write_song(folder / f"{song}.wav", [f"{root}:maj", "A:min", "B:min"], 1.0)
    return folder


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("chordnet.training.dashboard._figures", lambda module: [])


def train(corpus, out, *options):
    """The exit status."""
    try:
        return main(["train", *SMALL, "--data", str(corpus), "--out", str(out), *options])
    except SystemExit as stop:
        return stop.code


def checkpoint(out):
    return SafeCheckpoints().load_checkpoint(out / "checkpoints/last.ckpt")


@pytest.fixture(scope="module")
def calm(corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("calm")
    assert train(corpus, out) == 0
    return checkpoint(out)


@pytest.mark.parametrize(
    ("number", "status", "step"),
    [(signal.SIGTERM, 143, 1), (signal.SIGINT, 130, 4), (signal.SIGTERM, 143, 6)],
)
def test_a_signal_leaves_a_checkpoint_that_resumes_to_the_same_weights(
    number, status, step, corpus, calm, tmp_path, monkeypatch
):
    def send(module, *_):
        if module.global_step == step - 1:
            os.kill(os.getpid(), number)

    handler = signal.getsignal(number)
    with monkeypatch.context() as patch:
        patch.setattr(ChordModule, "on_after_backward", send)
        assert train(corpus, tmp_path) == status
    assert signal.getsignal(number) == handler
    assert checkpoint(tmp_path)["global_step"] == step < calm["global_step"]
    assert train(corpus, tmp_path, "--resume") == 0
    resumed = checkpoint(tmp_path)
    assert resumed["global_step"] == calm["global_step"]
    torch.testing.assert_close(resumed["state_dict"], calm["state_dict"], rtol=0, atol=0)


def test_a_slurm_job_trains_alone_and_leaves_stray_checkpoints_be(
    corpus, calm, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("another job's")
    assert train(corpus, tmp_path) == 0
    torch.testing.assert_close(checkpoint(tmp_path)["state_dict"], calm["state_dict"])
    monkeypatch.setenv("SLURM_PROCID", "1")
    assert train(corpus, tmp_path / "second") == 2
    assert "srun started 4 tasks" in capsys.readouterr().err


@pytest.mark.parametrize("precision", ["bf16-true", "64-true"])
def test_other_precisions_give_a_model_that_has_learnt(precision, corpus, tmp_path):
    assert train(corpus, tmp_path, "--precision", precision) == 0
    assert read_model_file(tmp_path / "model.safetensors").notes["valid_recall"] > 0.5


def test_a_search_keeps_the_value_that_validates_best(corpus, tmp_path):
    options = ["--loss", "hinge", "--search", "training.c=0.000001,1000,0.00001"]
    assert train(corpus, tmp_path, *options) == 0
    assert load_config(tmp_path / "config.yaml").training.c == 1000
    kept, same = (
        folder / "model.safetensors" for folder in (tmp_path, tmp_path / "training.c=1000")
    )
    assert kept.read_bytes() == same.read_bytes()
