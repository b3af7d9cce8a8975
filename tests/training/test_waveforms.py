"""The front end inside the training step."""

from dataclasses import replace

import pytest
import torch
from sounds import write_song

from chordnet.data.batches import collate
from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_examples
from chordnet.errors import UsageError
from chordnet.features import FRONT_ENDS
from chordnet.features.nnls import NnlsChroma
from chordnet.io.model_file import read_model_file
from chordnet.model import ChordModel, load_config, load_model
from chordnet.training import train
from chordnet.training.waveforms import as_waveforms, to_frames


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for song in range(4):
        write_song(folder / f"{song}.wav", ["Eb:maj", "A:min", "B:min"], 1 + song / 4)
    return folder


def frames_and_step(corpus, **changes):
    model = ChordModel(load_config("linear").updated({"front_end": "nnls", **changes}))
    examples = load_examples(read_corpus(corpus).songs, model)
    torch.manual_seed(0)
    return collate(examples), to_frames(model, collate(as_waveforms(model, examples)))


def likeness(first, second):
    return float(torch.cosine_similarity(first.values.flatten(), second.values.flatten(), 0))


def test_a_step_computes_the_frames_that_transcription_does(corpus):
    assert likeness(*frames_and_step(corpus)) > 0.995


@pytest.mark.parametrize("change", ["noise", "distortion"])
def test_augmentation_changes_the_frames_and_keeps_the_chords(corpus, change):
    plain, changed = (frames_and_step(corpus, augmentation={change: p})[1] for p in (0, 1))
    assert 0.7 < likeness(plain, changed) < 0.999


def test_beats_and_chroma_files_are_refused(corpus):
    model = ChordModel(load_config("linear"))
    (example,) = load_examples(read_corpus(corpus).songs[:1], model)
    with pytest.raises(UsageError, match="needs audio"):
        as_waveforms(model, [replace(example, source=corpus / "bothchroma.csv")])
    with pytest.raises(UsageError, match="accepted: fixed, timed"):
        as_waveforms(ChordModel(load_config("chen-hmm")), [example])


class Equalised(NnlsChroma):
    def __init__(self, settings):
        super().__init__(settings)
        self.log_gains = torch.nn.Parameter(torch.zeros(self.bins))

    def project(self, spectrum, power, magnitude):
        return super().project(spectrum, power, magnitude * self.log_gains.exp())


def test_a_front_end_learns_and_is_stored(corpus, tmp_path, monkeypatch):
    monkeypatch.setitem(FRONT_ENDS, "equalised", Equalised)
    monkeypatch.setattr("chordnet.training.dashboard._figures", lambda module: [])
    settings = {"waveforms": True, "average": 0, "max_epochs": 3, "batch_frames": 64}
    config = load_config("linear").updated({"front_end": "equalised", "training": settings})
    path = train(config, tmp_path, [corpus])
    assert load_model(path).front_end.log_gains.abs().max() > 1e-3
    assert read_model_file(path).notes["valid_recall"] > 0.8
