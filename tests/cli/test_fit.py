import shutil

import pytest
import torch
from safetensors.torch import load_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from chordnet.cli import main
from chordnet.locations import AUXILIARY_WEIGHTS


def losses(run):
    events = EventAccumulator(str(run / "tensorboard")).Reload().Scalars("train/loss")
    return torch.tensor([event.value for event in events])


def shapes(path):
    return {name: (value.shape, value.dtype) for name, value in load_file(path).items()}


def test_counting_billboard_gives_the_shipped_table(data_root, tmp_path):
    assert main(["fit", "expectation", str(data_root / "billboard"), "-o", str(tmp_path)]) == 0
    name = "expectation.json"
    assert (tmp_path / name).read_bytes() == (AUXILIARY_WEIGHTS / name).read_bytes()


@pytest.mark.slow
def test_the_network_of_sections_learns_and_a_run_is_resumed_only_on_request(data_root, tmp_path):
    for entry in sorted((data_root / "billboard").glob("0*"))[:3]:
        shutil.copytree(entry, tmp_path / "billboard" / entry.name)
    out, name = tmp_path / "run", "boundaries.safetensors"
    command = ["fit", "sections", str(tmp_path / "billboard"), "-o", str(out), "--max-epochs=25"]
    assert main(command) == 0
    assert losses(out)[-3:].mean() < 0.6 * losses(out)[:3].mean()
    assert shapes(out / name) == shapes(AUXILIARY_WEIGHTS / name)
    learnt = (out / name).read_bytes()
    assert main(command) == 2
    assert main([*command, "--resume"]) == 0
    assert (out / name).read_bytes() == learnt


@pytest.mark.slow
def test_the_analyser_learns(data_root, tmp_path, monkeypatch):
    monkeypatch.setattr("chordnet.training.analyser._STEPS", 30)
    shutil.copy(data_root / "pop909-cl/001.mid", tmp_path)
    out, name = tmp_path / "run", "analyser.safetensors"
    assert main(["fit", "analyser", str(tmp_path), "-o", str(out), "--max-epochs=1"]) == 0
    assert losses(out / "plain")[-1] < 0.8 * losses(out / "plain")[0]
    assert shapes(out / name) == shapes(AUXILIARY_WEIGHTS / name)


def test_a_folder_without_the_data_set_is_named(tmp_path, capsys):
    assert main(["fit", "analyser", str(tmp_path), "-o", str(tmp_path / "run")]) == 1
    assert "expected POP909-CL" in capsys.readouterr().err
