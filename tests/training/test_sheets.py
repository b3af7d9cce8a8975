import itertools

import pytest
import torch
from sounds import RATE, example, play, write_song

from chordnet import Transcriber
from chordnet.data.batches import collate
from chordnet.data.corpus import read_corpus
from chordnet.emissions import Scores
from chordnet.errors import InputWarning
from chordnet.model import ChordModel, load_config
from chordnet.structure import Chain
from chordnet.training import train
from chordnet.training.losses import crf
from chordnet.training.sheets import sheet_loss, with_sheets


@pytest.fixture
def model():
    torch.manual_seed(0)
    model = ChordModel(load_config("linear"))
    torch.nn.init.normal_(model.structure.transitions.scores)
    return model


def summed_over_timings(model, scores, order):
    chain, frames = Chain(scores[None], model.structure.transitions()), len(scores)
    paths = itertools.product(set(order), repeat=frames)
    timings = [path for path in paths if [c for c, _ in itertools.groupby(path)] == order]
    return -torch.cat([chain.log_prob(torch.tensor([path])) for path in timings]).logsumexp(0)


def test_the_loss_sums_over_every_timing_of_each_stretch(model):
    scores = torch.randn(2, 6, 25)
    chords = torch.tensor([[0, 0, 0, 7, 0, -1], [3, -1, 5, 5, 5, 24]])
    stretches = (scores[0, :5], [0, 7, 0]), (scores[1, :1], [3]), (scores[1, 2:], [5, 24])
    expected = sum(summed_over_timings(model, *stretch) for stretch in stretches)
    assert sheet_loss(model, scores, chords).item() == pytest.approx(expected.item(), abs=1e-3)
    assert sheet_loss(model, scores, torch.full_like(chords, -1)) == 0


def test_timed_songs_in_the_same_batch_keep_their_own_loss(model):
    songs, scores = [example(["C", "C", "G"]), example(["F", "C", "C"])], torch.randn(2, 3, 25)
    expected = crf(model, Scores(scores[:1]), collate(songs[:1]))
    expected += summed_over_timings(model, scores[1], [5, 0])
    loss = with_sheets(crf, model, Scores(scores), collate(songs)._replace(untimed=(False, True)))
    assert loss.item() == pytest.approx(expected.item(), abs=1e-3)


@pytest.mark.slow
def test_a_model_learns_from_recordings_that_have_only_sheets(tmp_path):
    songs = {
        "a.txt": (["D", "A", "Bm", "G"], "Capo 2\nC G\nsome words\nAm F"),
        "b.cho": (["Em", "C", "Am", "B"], "[Em]one [C]two [Am]three [B]four"),
        "c.txt": (["F", "Dm", "Gm", "C"], "| F . | Dm . | Gm . | C . | x2"),
        "d.txt": (["C", "F"], "Only lyrics"),
    }
    for name, (played, text) in songs.items():
        write_song((path := tmp_path / "data" / name).with_suffix(".wav"), played * 2)
        path.with_suffix(".lab").unlink()
        path.write_text(text)
    config = load_config("linear").updated({"training": {"max_epochs": 1, "batch_frames": 256}})
    with pytest.warns(InputWarning, match="d.txt: no line of chords"):
        trained = train(config, tmp_path / "run", [tmp_path / "data"], weights=[10])
    heard = Transcriber(trained)(play(["Bm", "Am", "D"]), RATE).chords
    assert [chord.label for chord in heard if chord.duration > 1] == ["B:min", "A:min", "D:maj"]


def test_a_sheet_serves_only_training_and_never_hides_timed_labels(tmp_path):
    for name in "abc":
        write_song(tmp_path / f"{name}.wav", ["C"])
        (tmp_path / f"{name}.cho").write_text("[C]words")
    (tmp_path / "b.lab").unlink()
    (tmp_path / "c.lab").write_text("0 1 nonsense")
    assert [song.name for song in read_corpus(tmp_path).songs] == ["a"]
    songs = read_corpus(tmp_path, sheets=True).songs
    assert [(song.name, song.untimed) for song in songs] == [("a", False), ("b", True)]
