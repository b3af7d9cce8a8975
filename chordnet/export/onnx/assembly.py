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
from chordnet.export.onnx import decoders
from chordnet.export.onnx import loops as scripts
from chordnet.export.onnx.opset import loops, stage
from chordnet.export.onnx.tracing import OPSET, Subgraph, call, trace
from chordnet.export.parts import Spelling, config_parts, portable, probe_tables, refusal
from chordnet.features.resampling import design
from chordnet.model import ChordModel, Pipeline
from chordnet.model.decoders.base import Tables
from chordnet.theory import Vocabulary

_OPSETS = [
    helper.make_opsetid(domain, version)
    for domain, version in (("", OPSET), (stage.domain, 1), (loops.domain, 1))
]
_IR_VERSION = 9
_EXAMPLE_FRAMES = 101


def to_onnx(model: ChordModel, vocabulary: Vocabulary | None) -> bytes:
    pipeline, config = portable(model, vocabulary, _Solver), model.config
    if config.decoding.method != "viterbi" and probe_tables(pipeline.model).durations.shape[1] > 1:
        raise refusal(f"posterior decoding of a {config.structure.kind} model", "use torchscript")
    defined = (vars(decoders) | vars(scripts)).values()
    with _quiet():
        functions = [each.to_function_proto() for each in defined if isinstance(each, OnnxFunction)]
        functions += _stages(pipeline)
    describe = helper.make_tensor_value_info
    outputs = {"starts": TensorProto.DOUBLE, "ends": TensorProto.DOUBLE}
    graph = helper.make_graph(
        scripts.transcribe.to_function_proto().node,
        "chordnet",
        [describe("samples", TensorProto.FLOAT, ["n"]), describe("rate", TensorProto.INT64, [])],
        [
            describe(name, kind, ["chords"])
            for name, kind in (outputs | {"labels": TensorProto.STRING}).items()
        ],
    )
    proto = helper.make_model(
        graph,
        functions=functions,
        opset_imports=_OPSETS,
        ir_version=_IR_VERSION,
        producer_name="chordnet",
        producer_version=__version__,
    )
    proto = onnx.inliner.inline_local_functions(proto)
    del proto.opset_import[1:]
    proto = onnx.shape_inference.infer_shapes(proto)
    _name_casts(proto.graph, {})
    onnx.checker.check_model(proto)
    return proto.SerializeToString()


class _Solver(nn.Module):
    """Decodes a batch of one, with no padding, by the loops of `decoders`."""

    def __init__(self, method: str) -> None:
        super().__init__()
        self.method = method

    def forward(self, tables: Tables, lengths: Tensor) -> Tensor:
        emissions, several = tables.emissions[0], len(tables.durations) > 1
        inputs = [
            emissions,
            tables.transitions.flatten(0, -2),
            tables.durations if several else tables.durations[0],
            torch.zeros_like(emissions[:, 0]) if tables.starts is None else tables.starts[0],
        ]
        # The loops multiply scores by 0, which -inf would not survive.
        inputs = [each.clamp(min=-1e30).double() for each in inputs]
        name = "by_likeliest" if several else self.method
        return call(name, inputs, torch.long, emissions.shape[:1])[None]


def _stages(pipeline: Pipeline) -> Iterator[FunctionProto]:
    """What the graph calls as `stage.Name`: constants, and parts of the pipeline, traced."""
    model, spelling = pipeline.model, Spelling(pipeline)
    front_end, framing, name = model.front_end, model.extractor.framing, model.config.front_end.kind
    target, hop, chunk = front_end.sample_rate, front_end.hop, front_end.chunk
    samples = torch.zeros((chunk - 1) * hop + front_end.size)
    yield _constants("Spectrum", target, hop, front_end.lead, chunk, len(samples), framing.opening)
    yield _constants("Names", spelling.names)

    def label(analysed: Tensor, duration: Tensor) -> Any:
        return spelling(pipeline.label(framing.conclude(analysed[None], duration, None, False)))

    rows = front_end.analyse(samples)[:1].repeat(_EXAMPLE_FRAMES * framing.step, 1)
    rate, duration = (
        torch.tensor(44100.0).double(),
        torch.tensor([len(rows) * hop / target]).double(),
    )
    parts = " or ".join([f"front_end: {name}", *config_parts(model)])
    pieces = {
        "Design": Subgraph(
            "resampling", lambda rate: design(rate, target, front_end.passband), [rate], outputs=3
        ),
        "Analyse": Subgraph(f"front_end: {name}", front_end.analyse, [samples]),
        "Label": Subgraph(parts, label, [rows, duration], varying=True, outputs=3),
    }
    if isinstance(network := model.emission, Network):
        yield _constants("Window", network.window, network.window // 8)
        values = model.transform(torch.zeros(1, 1, front_end.layout.size), torch.tensor([1]))
        pieces["Network"] = _in_windows(network, values.shape[2])
    graphs = trace(nn.ModuleList([pipeline, spelling]), list(pieces.values()))
    for name, graph in zip(pieces, graphs, strict=True):
        weights = [helper.make_node("Constant", [], [t.name], value=t) for t in graph.initializer]
        ins, outs = [value.name for value in graph.input], [value.name for value in graph.output]
        nodes = [*weights, *graph.node]
        yield helper.make_function(stage.domain, name, ins, outs, nodes, _OPSETS)


def _in_windows(network: Any, features: int) -> Subgraph:
    """Hand the network's loop over windows to ONNX, and return the step that is taken in it."""
    outputs, lengths = network.outputs, torch.tensor([8])
    shape = outputs(torch.zeros(1, 8, features), lengths).shape[2:]
    network.outputs = lambda values, _: call(
        "in_windows", [values[0]], torch.float32, [values.shape[1], shape.numel()]
    ).unflatten(1, shape)[None]
    # With a window as long as the piece, `outputs` takes one step.
    network.window += network.window // 4
    example = [torch.zeros(network.window, features), lengths]
    return Subgraph("emission: network", lambda x, n: outputs(x[None], n)[0].flatten(1), example)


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
