import shutil

import pytest
import torch
from sounds import timed, write_song

from chordnet.data.cache import cached_frames
from chordnet.data.examples import load_examples
from chordnet.data.songs import Song
from chordnet.errors import InputWarning
from chordnet.model import ChordModel, load_config


def test_entries_follow_content_and_settings_and_survive_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("CHORDNET_CACHE", str(tmp_path / "cache"))
    model, song = ChordModel(load_config("linear")), tmp_path / "a.wav"

    def entries():
        return list((tmp_path / "cache").rglob("*.safetensors"))

    write_song(song, ["C:maj"])
    first = cached_frames(song, model)
    shutil.copy(song, tmp_path / "b.wav")
    assert cached_frames(tmp_path / "b.wav", model).tuning_hz == first.tuning_hz
    (entry,) = entries()
    entry.write_bytes(b"damaged")
    assert torch.equal(cached_frames(song, model).values, first.values)
    cached_frames(song, ChordModel(model.config.updated({"grid": {"frames": 3}})))
    write_song(song, ["D:maj"])
    assert not torch.equal(cached_frames(song, model).values, first.values)
    assert len(entries()) == 3


def test_labels_far_longer_than_their_audio_are_left_out_with_the_reason(tmp_path):
    write_song(tmp_path / "a.wav", ["C:maj"])
    song = Song(
        "a", tmp_path / "a.wav", tmp_path / "a.lab", timed(["C:maj"], 1500), [], "train", ""
    )
    with pytest.warns(InputWarning, match=r"a\.lab.*1500\.0 s.*1\.5 s.*in seconds"):
        assert load_examples([song], ChordModel(load_config("linear"))) == []
