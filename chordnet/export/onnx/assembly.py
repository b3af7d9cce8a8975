"""The ONNX file: `samples` and `rate` in; `starts`, `ends` and `labels` out."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import onnx
import onnx.inliner
import torch
from onnx import FunctionProto, TensorProto, helper, numpy_helper
from onnxscript import OnnxFunction
from torch import Tensor, nn

from chordnet import __version__
from chordnet.emissions.network import Network
from chordnet.export.onnx import decoders, pipeline
from chordnet.export.onnx.opset import loops, stage
from chordnet.export.onnx.tracing import OPSET, Subgraph, trace
from chordnet.export.stages import Stages, refusal
from chordnet.io.decoders import BLOCK_FRAMES

_OPSETS = [
    helper.make_opsetid(domain, version)
    for domain, version in (("", OPSET), (stage.domain, 1), (loops.domain, 1))
]
_IR_VERSION = 9
_CHUNK_FRAMES = 128
_EXAMPLE_FRAMES = 101


def to_onnx(stages: Stages) -> bytes:
    config = stages.config
    if config.decoding.method != "viterbi" and config.structure.kind != "chain":
        raise refusal(f"posterior decoding of a {config.structure.kind} model", "use torchscript")
    decode = decoders.viterbi if config.decoding.method == "viterbi" else decoders.posterior
    defined = (vars(decoders) | vars(pipeline)).values()
    shared = [each for each in defined if isinstance(each, OnnxFunction)]
    decode = decoders.by_likeliest if len(stages.durations) > 1 else decode
    tables = (
        stages.transitions,
        stages.durations.squeeze(0),
        stages.key_transitions,
        torch.zeros(1, 24),
    )
    with _quiet():
        functions = [
            *(function.to_function_proto() for function in shared),
            *_exported_stages(stages),
            _as_stage("Decode", decode),
            _constants("Tables", *(table.double() for table in tables), stages.naming.names),
        ]
    describe = helper.make_tensor_value_info
    outputs = {"starts": TensorProto.DOUBLE, "ends": TensorProto.DOUBLE}
    graph = helper.make_graph(
        pipeline.transcribe.to_function_proto().node,
        "chordnet",
        [describe("samples", TensorProto.FLOAT, ["n"]), describe("rate", TensorProto.INT64, [])],
        [
            describe(name, kind, ["chords"])
            for name, kind in (outputs | {"labels": TensorProto.STRING}).items()
        ],
    )
    model = helper.make_model(
        graph,
        functions=functions,
        opset_imports=_OPSETS,
        ir_version=_IR_VERSION,
        producer_name="chordnet",
        producer_version=__version__,
    )
    model = onnx.inliner.inline_local_functions(model)
    del model.opset_import[1:]
    model = onnx.shape_inference.infer_shapes(model)
    _name_casts(model.graph, {})
    onnx.checker.check_model(model)
    return model.SerializeToString()


def _exported_stages(stages: Stages) -> Iterator[FunctionProto]:
    front_end = stages.front_end
    hop, span = front_end.hop, (_CHUNK_FRAMES - 1) * front_end.hop + front_end.size
    yield _constants(
        "Spectrum", front_end.sample_rate, hop, front_end.lead, _CHUNK_FRAMES, span, BLOCK_FRAMES
    )
    samples, duration = torch.zeros(span), torch.ones(1, dtype=torch.float64)
    analysed = front_end.analyse(samples)[:1].repeat(_EXAMPLE_FRAMES * stages.framing.pooled, 1)
    values, silent = stages.framing(analysed)
    lengths, path = torch.tensor([len(values)]), torch.zeros(len(values), dtype=torch.long)
    scores = stages.scoring(values, lengths)
    windowed = isinstance(stages.emission, Network)
    if isinstance(stages.emission, Network):
        window, margin = stages.emission.window, stages.emission.window // 8
        # With a window as long as the piece, `forward` takes one step.
        stages.emission.window = window + 2 * margin
        values = torch.zeros(window + 2 * margin, values.shape[1])
        yield _constants("Window", window, margin)
    yield _as_stage("Score", pipeline.score_in_windows if windowed else pipeline.score_whole)
    first, *middle, last = stages.parts()
    runs = [torch.arange(5), torch.arange(1, 6), scores, path, path[:26], duration]
    pieces = {
        "Analyse": Subgraph(first, _Analyse(front_end), [samples], 0),
        "Framing": Subgraph(
            " or ".join([first, *middle]), stages.framing, [analysed], 1, outputs=2
        ),
        "Scoring": Subgraph(last, stages.scoring, [values, lengths], int(not windowed)),
        "Preparing": Subgraph("decoding", stages.preparing, [scores, silent], 2),
        "KeyEvidence": Subgraph("decoding", stages.key_evidence, [scores, path, duration], 2),
        "Naming": Subgraph("decoding", stages.naming, runs, 5, outputs=3),
    }
    for name, graph in zip(pieces, trace(list(pieces.values())), strict=True):
        weights = [helper.make_node("Constant", [], [t.name], value=t) for t in graph.initializer]
        ins, outs = [value.name for value in graph.input], [value.name for value in graph.output]
        nodes = [*weights, *graph.node]
        yield helper.make_function(stage.domain, name, ins, outs, nodes, _OPSETS)


class _Analyse(nn.Module):
    def __init__(self, front_end: Any) -> None:
        super().__init__()
        self.front_end = front_end

    def forward(self, samples: Tensor) -> Tensor:
        return self.front_end.analyse(samples)


def _name_casts(graph: onnx.GraphProto, outer: dict[str, int]) -> None:
    """Turn each `CastLike` into a `Cast`. ONNX Runtime would print a warning for every one."""
    values = [*graph.input, *graph.output, *graph.value_info]
    kinds = outer | {value.name: value.type.tensor_type.elem_type for value in values}
    for node in graph.node:
        if node.op_type == "CastLike" and kinds.get(node.input[1]):
            node.op_type = "Cast"
            node.attribute.append(helper.make_attribute("to", kinds[node.input.pop()]))
        for attribute in node.attribute:
            if attribute.HasField("g"):
                _name_casts(attribute.g, kinds)
    del graph.value_info[:]


def _constants(name: str, *values: Any) -> FunctionProto:
    arrays = [np.asarray(value, object if isinstance(value, list) else None) for value in values]
    nodes = [
        helper.make_node("Constant", [], [f"value{i}"], value=numpy_helper.from_array(array))
        for i, array in enumerate(arrays)
    ]
    outputs = [node.output[0] for node in nodes]
    return helper.make_function(stage.domain, name, [], outputs, nodes, _OPSETS)


def _as_stage(name: str, function: Any) -> FunctionProto:
    proto = function.to_function_proto()
    proto.domain, proto.name = stage.domain, name
    return proto


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The exporter talks about its own internals, and prints whole graphs when it fails."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)
