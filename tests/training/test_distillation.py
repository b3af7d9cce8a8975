"""Learning from a teacher."""

import pytest
import torch
from sounds import example, write_song

from chordnet.cli import main
from chordnet.data.batches import collate
from chordnet.data.cache import cached_frames
from chordnet.errors import UsageError
from chordnet.io.model_file import read_model_file
from chordnet.model import ChordModel, load_config, load_model
from chordnet.theory import parse_chord
from chordnet.training.distillation import Teacher


def model(name="network", **changes):
    torch.manual_seed(0)
    return ChordModel(load_config(name).updated(changes)).eval()


def gradient(teacher, pupil, *songs):
    """Of the teacher's loss by the pupil's scores: its size in each frame of each song."""
    batch = collate([example(labels, vocabulary=pupil.vocabulary.name) for labels in songs])
    batch = batch._replace(values=torch.rand(*batch.seconds.shape, 24))
    chords = pupil(batch.values, batch.lengths).chords.detach().requires_grad_()
    Teacher(teacher, pupil).loss(chords, batch).backward()
    return chords.grad.abs().sum(2)


def test_a_pupil_that_equals_its_teacher_has_nothing_to_learn():
    assert gradient(model(), model(), ["C:maj"] * 8).max() < 1e-4


def test_it_teaches_unlabelled_frames_but_not_padding_or_chords_that_it_cannot_name():
    sizes = gradient(model(vocabulary="full"), model(), ["C:maj", "X", "C:5", "N"], ["A:min"])
    assert (sizes > 0).tolist() == [[True, True, False, True], [True, False, False, False]]


@pytest.mark.parametrize(
    ("pupil", "cause"),
    [({"name": "linear"}, "front end"), ({"vocabulary": "majmin"}, "majmin vocabulary lacks")],
)
def test_a_teacher_that_does_not_fit_is_refused(pupil, cause):
    with pytest.raises(UsageError, match=cause):
        Teacher(model(), model(**pupil))


def test_a_teacher_pulls_a_run_away_from_wrong_labels(tmp_path):
    song = tmp_path / "songs/a.wav"
    write_song(song, ["D:maj", "E:min"])
    labels = song.with_suffix(".lab")
    labels.write_text(labels.read_text().replace("D:maj", "G#:min"))

    def chance_of_d(out, *options):
        common = "--config linear-nnls --vocabulary extended --loss frame --max-epochs 1"
        common += " --set grid.frames=1 --set training.calibrate=false"
        places = ["--data", str(song.parent), "--out", str(tmp_path / out)]
        assert main(["train", *common.split(), *places, *options]) == 0
        model = load_model(tmp_path / out)
        values = cached_frames(song, model).values[None]
        chords = model(values, torch.tensor([values.shape[1]])).chords
        return chords.softmax(2)[0, 5, model.vocabulary.encode(parse_chord("D:maj"))]

    taught = chance_of_d("taught", "--teacher", "default", "--set", "training.teacher_weight=20")
    assert taught > 1.05 * chance_of_d("alone")
    assert read_model_file(tmp_path / "taught/model.safetensors").notes["teacher"] == "default"
