"""Model files and configs from anyone."""

import json
import os
import pickle

import pytest
import torch
from safetensors.torch import save_file

from chordnet.errors import InputError, UsageError
from chordnet.model import ChordModel, load_config, load_model, save_model


@pytest.fixture(scope="module")
def model():
    return ChordModel(load_config("linear"))


def write(path, model, weights=None, **metadata):
    usual = {"format": "chordnet", "format_version": "1", "notes": "{}"}
    usual["config"] = json.dumps(model.config.to_dict())
    save_file(model.state_dict() | (weights or {}), path, usual | metadata)
    return path


def test_a_saved_model_loads_the_same_and_leaves_the_seed_alone(tmp_path):
    model = ChordModel(load_config("network"))
    save_model(tmp_path / "model.safetensors", model)
    before = torch.get_rng_state()
    loaded = load_model(tmp_path)
    assert loaded.config == model.config and torch.equal(before, torch.get_rng_state())
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), rtol=0, atol=0)


def network(blocks):
    emission = {"kind": "network", "channels": 512, "core": [1] * blocks}
    return json.dumps({"front_end": "nnls", "emission": emission})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "pt"}, "not a chordnet model"),
        ({"format_version": "2"}, "newer than this chordnet"),
        ({"format_version": "one"}, "damaged"),
        ({"config": "[" * 9000}, "damaged"),
        ({"config": "3"}, "expected a mapping"),
        ({"config": '{"front_end": "os.system", "emission": "linear"}'}, "unknown"),
        ({"config": network(4000)}, "do not fit its config"),
        ({"config": network(40000)}, "config is too long"),
        ({"weights": {"calibration": torch.ones(4)}}, "do not fit its config"),
        ({"weights": {"calibration": torch.full([3], torch.nan)}}, "NaN"),
        ({"weights": {"calibration": torch.ones(3).to(torch.float8_e4m3fn)}}, "damaged"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_foreign_newer_or_damaged_model_is_refused(tmp_path, model, changes, message):
    with pytest.raises(InputError, match=rf"m\.bin: .*{message}"):
        load_model(write(tmp_path / "m.bin", model, **changes))


@pytest.mark.parametrize("kept", [0, 7, 100, -1])
def test_a_model_file_cut_short_is_refused(tmp_path, model, kept):
    path = write(tmp_path / "m.bin", model)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="damaged"):
        load_model(path)


def test_a_pickle_is_never_opened(tmp_path):
    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "m.pt").write_bytes(pickle.dumps(Payload()))
    with pytest.raises(InputError, match="not a chordnet model"):
        load_model(tmp_path / "m.pt")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("emission: !!python/object/apply:os.mkdir [ran]", "line 1: not valid YAML"),
        ("a: &a [1]\nb: [" + "*a, " * 30 + "]", "aliases"),
        ("emission: linear\nemission: network", "given twice"),
        ("extends: a.yaml", "circle"),
        ("- linear", "expected a mapping"),
    ],
)
def test_a_config_can_neither_run_code_nor_blow_up(tmp_path, monkeypatch, text, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(UsageError, match=message):
        load_config("a.yaml")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = "# café\r\nextends: linear\r\ntraining:\r\n  learning_rate: 1e-3\r\n"
    (tmp_path / "a.yml").write_bytes(text.encode(encoding))
    expected = load_config("linear").updated({"training": {"learning_rate": 0.001}})
    assert load_config(tmp_path / "a.yml") == expected
