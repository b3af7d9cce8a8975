import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from export.models import assert_agrees, fitted, recordings
from inference.tones import play

from chordnet.cli import main
from chordnet.errors import UsageError
from chordnet.export import export_model
from chordnet.model import ChordModel, load_config, load_model

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*")
RECORDINGS = recordings()
WITHOUT_CHORDNET = """
import json, sys
sys.modules.update(chordnet=None, torchaudio=None)
import torch
samples = torch.frombuffer(bytearray(sys.stdin.buffer.read()), dtype=torch.float32)
print(json.dumps(torch.jit.load(sys.argv[1]).transcribe(samples, 44100)))
"""


@pytest.fixture(autouse=True)
def unprofiled():
    """TorchScript would spend seconds on optimising the first two calls of each model."""
    with torch.jit.optimized_execution(False):
        yield


@pytest.fixture(scope="module")
def model():
    return load_model()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "chords.pt"
    assert main(["export", "--format", "torchscript", "-o", str(path)]) == 0
    return path


@pytest.fixture(scope="module")
def exported(path):
    return torch.jit.load(path)


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_default_model_agrees_with_the_transcriber(exported, model, name):
    samples, rate = RECORDINGS[name]
    assert_agrees(exported.transcribe(torch.from_numpy(samples), rate), model, samples, rate)


@pytest.mark.slow
def test_it_agrees_past_the_networks_window(exported, model):
    samples = np.tile(play(rate=11025), 55)
    assert_agrees(exported.transcribe(torch.from_numpy(samples), 11025), model, samples, 11025)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("linear", {}),
        ("weller-hinge", {"grid": "timed", "decoding": {"method": "posterior"}}),
        ("linear", {"structure": "semi-markov", "decoding": {"interpolate": True}}),
        ("chen-dhmm", {"grid": "timed"}),
        ("su-templates", {"structure": "chain"}),
        ("lee-chroma", {"front_end": "comb"}),
    ],
)
def test_linear_and_semi_markov_models_agree(tmp_path, name, changes):
    model, (samples, rate) = fitted(name, changes), RECORDINGS["offset and a pause"]
    export_model(model, tmp_path / "m.pt")
    chords = torch.jit.load(tmp_path / "m.pt").transcribe(torch.from_numpy(samples), rate)
    assert len(chords) > 4
    assert_agrees(chords, model, samples, rate)


def test_inversions_triad_weighting_and_a_smaller_vocabulary_agree(tmp_path):
    """An untrained network hears every kind of chord, bass and key."""
    torch.manual_seed(0)
    small = {"kind": "network", "channels": 4, "early": [1], "core": [0], "late": []}
    changes = {"emission": small, "decoding": {"triad_weight": 0.5, "key_change_cost": 0.1}}
    changes["structure"] = {"kind": "chain", "tying": "constant"}
    model = ChordModel(load_config("network").updated(changes))
    model.emission.head.weight.data *= 30
    model.structure.transitions.scores.data = torch.tensor([-8.0, 0.0])
    samples = play(rate=11025)
    for vocabulary in (None, "sevenths"):
        export_model(model, tmp_path / "m.pt", vocabulary=vocabulary)
        chords = torch.jit.load(tmp_path / "m.pt").transcribe(torch.from_numpy(samples), 11025)
        assert any("/" in label for _, _, label in chords) == (vocabulary is None)
        assert_agrees(chords, model, samples, 11025, vocabulary=vocabulary)


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (torch.zeros(2, 100), 8000, "mono"),
        (torch.zeros(0), 8000, "empty"),
        (torch.zeros(100), 1, "a rate of 1 Hz"),
        (torch.tensor([0, torch.nan]), 8000, "NaN"),
    ],
)
def test_bad_audio_is_refused_with_its_cause(exported, samples, rate, cause):
    with pytest.raises(torch.jit.Error, match=f"ValueError: .*{cause}"):
        exported.transcribe(samples, rate)


@pytest.mark.parametrize("change", [{"grid": "beats"}, {"structure": "second-order"}])
def test_a_part_that_cannot_be_exported_is_refused_by_name(tmp_path, change):
    ((stage, kind),) = change.items()
    with pytest.raises(UsageError, match=f"{stage}: {kind} cannot be exported"):
        export_model(ChordModel(load_config("linear").updated(change)), tmp_path / "m.pt")
    assert not any(tmp_path.iterdir())


def test_the_model_file_is_not_overwritten(tmp_path):
    (path := tmp_path / "model.safetensors").write_text("weights")
    assert main(["export", "-o", str(path)]) == 2
    assert path.read_text() == "weights"


@pytest.mark.slow
def test_it_runs_where_chordnet_cannot_be_imported(path, model):
    samples, rate = RECORDINGS["CD"]
    command = [sys.executable, "-c", WITHOUT_CHORDNET, path]
    printed = subprocess.check_output(command, input=samples.tobytes(), cwd=path.parent)
    assert_agrees(json.loads(printed), model, samples, rate)


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("g++") and shutil.which("make")), reason="needs g++ and make")
def test_it_runs_from_the_cpp_example(path, model):
    source, program = Path(__file__).parents[2] / "examples/cpp", path.with_name("transcribe")
    subprocess.run(["make", "-C", source, f"PYTHON={sys.executable}", f"OUT={program}"], check=True)
    samples, rate = RECORDINGS["CD"]
    printed = subprocess.check_output([program, path, str(rate)], input=samples.tobytes())
    rows = (line.split("\t") for line in printed.decode().splitlines())
    assert_agrees([(float(a), float(b), label) for a, b, label in rows], model, samples, rate)
