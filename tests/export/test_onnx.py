import numpy as np
import pytest
import torch
from export.models import assert_agrees, fitted, recordings
from inference.tones import play

from chordnet.cli import main
from chordnet.errors import UsageError
from chordnet.export import export_model
from chordnet.model import load_model
from chordnet.structure import Chain, SemiMarkov

onnx = pytest.importorskip("onnx")
onnxruntime = pytest.importorskip("onnxruntime")
decoders = pytest.importorskip("chordnet.export.onnx.decoders")
pytestmark = pytest.mark.slow
RECORDINGS = recordings() | {"past the window": (np.tile(play(rate=8000), 60), 8000)}


def start(model):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def transcribe(session, samples, rate):
    outputs = session.run(
        ["starts", "ends", "labels"], {"samples": samples, "rate": np.array(rate)}
    )
    return list(zip(*outputs, strict=True))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "chords.onnx"
    assert main(["export", "-o", str(path)]) == 0
    return path


@pytest.fixture(scope="module")
def session(path):
    return start(path)


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_default_model_agrees_with_the_transcriber(session, name):
    assert_agrees(transcribe(session, *RECORDINGS[name]), load_model(), *RECORDINGS[name])


def test_the_file_has_only_standard_operators_and_no_paths(path):
    model = onnx.load(path)
    assert [opset.domain for opset in model.opset_import] == [""] and not model.functions
    assert b"network.py" not in path.read_bytes()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("weller-hinge", {"grid": "timed", "decoding": {"method": "posterior"}}),
        ("chen-dhmm", {"grid": "timed", "decoding": {"triad_weight": 0.5}}),
    ],
)
def test_linear_and_semi_markov_models_agree(tmp_path, name, changes):
    model = fitted(name, changes)
    export_model(model, tmp_path / "m.onnx", "onnx")
    session = start(tmp_path / "m.onnx")
    for name in ("offset and a pause", "silence", "seven samples"):
        assert_agrees(transcribe(session, *RECORDINGS[name]), model, *RECORDINGS[name])


@pytest.mark.parametrize("name", ["viterbi", "posterior", "by_likeliest"])
def test_each_decoder_gives_the_labels_of_its_distribution(name):
    from onnxscript import DOUBLE

    table = DOUBLE[3, 4, 5] if name == "by_likeliest" else DOUBLE[4, 5]
    model = getattr(decoders, name).to_model_proto(
        input_types=[DOUBLE["t", 5], DOUBLE[5, 5], table, DOUBLE["t"]]
    )
    session = start(model.SerializeToString())
    for frames in (1, 2, 30, 31, 32, 33):
        torch.manual_seed(frames)
        emissions, moves, spans = torch.randn(1, frames, 5), torch.randn(5, 5), torch.randn(3, 4, 5)
        starts = 2 * torch.randn(1, frames)
        models = [SemiMarkov(emissions, moves, durations, starts=starts) for durations in spans]
        expected = {
            "viterbi": models[0].viterbi(),
            "posterior": Chain(emissions, moves).posterior_decode(),
            "by_likeliest": max(models, key=SemiMarkov.log_partition).viterbi(),
        }
        durations = spans if name == "by_likeliest" else spans[0]
        inputs = {
            "emissions": emissions[0].double(),
            "starts": starts[0].double(),
            "transitions": moves.double(),
            "durations": durations.double(),
        }
        (labels,) = session.run(None, {key: value.numpy() for key, value in inputs.items()})
        assert labels.tolist() == expected[name][0].tolist()


def test_a_part_that_reads_a_tensors_value_is_refused_and_not_given_a_constant():
    from chordnet.export.onnx.tracing import Subgraph, trace

    piece = Subgraph("emission: mine", lambda x: x + 1 if int(x.max()) else x, [torch.ones(5)])
    with pytest.raises(UsageError, match="emission: mine cannot be exported"):
        list(trace(torch.nn.Module(), [piece]))
