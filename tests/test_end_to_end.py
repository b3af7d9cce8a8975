"""Train, resume, transcribe and evaluate through the command line."""

import json

import numpy as np
import pytest
from sounds import RATE, play, write_song
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

from chordnet import Transcriber
from chordnet.cli import main
from chordnet.io.model_file import read_model_file
from chordnet.model import load_config
from chordnet.theory import parse_chord

PROGRESSION = ["C:maj", "A:min", "F:maj", "D:min", "G:maj", "N"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for step in range(12):
        labels = [str(parse_chord(label).transpose(step)) for label in PROGRESSION]
        write_song(folder / f"{step}.wav", labels)
    return folder


def test_hinge_training_learns_the_chords_and_shows_its_work(corpus, tmp_path, capsys):
    options = ["--loss", "hinge", "--context", "+2-0", "--set", "training.batch_frames=128"]
    options += ["--data", str(corpus), "--out", str(tmp_path), "--max-epochs", "4"]
    assert main(["train", *options]) == 0
    assert capsys.readouterr().out == f"{tmp_path / 'model.safetensors'}\n"
    config = load_config(tmp_path / "config.yaml")
    assert (config.context, config.training.loss) == ("+2-0", "hinge")

    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    tags = events.Tags()
    assert {"train/loss", "valid/loss", "valid/recall"} <= set(tags["scalars"])
    assert set(tags["images"]) == {"chroma_matrix", "transitions", "confusions", "song"}
    (_, start), *_ = [
        item for item in events.PluginTagToContent("hparams").items() if "start" in item[0]
    ]
    settings = HParamsPluginData.FromString(start).session_start_info.hparams
    assert (settings["context"].string_value, settings["training.max_epochs"].number_value) == (
        "+2-0",
        4,
    )

    chords = Transcriber(tmp_path)(play(["E:min", "B:maj", "C:maj"]), RATE).chords
    assert [chord.label for chord in chords] == ["E:min", "B:maj", "C:maj"]
    np.testing.assert_allclose([chord.end for chord in chords], [2, 4, 6], atol=0.3)
    assert main(["evaluate", str(corpus), "--model", str(tmp_path), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["pooled"]["majmin"] > 0.85

    assert main(["train", *options]) == 2
    assert "--resume" in capsys.readouterr().err


def test_a_corpus_of_chroma_changes_the_front_end_and_the_model_file_says_so(tmp_path, capsys):
    for name in ("0001", "0002"):
        (tmp_path / name).mkdir()
        rows = np.c_[np.arange(80) * 2048 / 44100, np.random.default_rng(0).random((80, 24))]
        np.savetxt(tmp_path / name / "bothchroma.csv", rows, delimiter=",")
        (tmp_path / name / "full.lab").write_text("0 2 C:maj\n2 3.7 G:maj\n")
    options = ["--data", str(tmp_path), "--out", str(tmp_path / "run"), "--max-epochs", "0"]
    assert main(["train", *options, "--config", "linear", "--structure", "semi-markov"]) == 0
    assert "will read NNLS chroma" in capsys.readouterr().err
    config = read_model_file(tmp_path / "run" / "model.safetensors").config
    assert (config["front_end"]["kind"], config["structure"]["kind"]) == ("nnls", "semi-markov")
    assert Transcriber(tmp_path / "run")(tmp_path / "0001" / "bothchroma.csv").tuning_hz is None


def test_the_shipped_model_can_be_fine_tuned(corpus, tmp_path):
    options = ["--data", str(corpus), "--out", str(tmp_path), "--max-epochs", "1"]
    options += ["--structure", "semi-markov", "--set", "training.calibrate=false"]
    assert main(["train", "--init", "default", "--loss", "crf", *options]) == 0
    assert read_model_file(tmp_path / "model.safetensors").notes["valid_recall"] > 0.7
