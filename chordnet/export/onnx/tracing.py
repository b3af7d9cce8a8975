"""Torch modules to ONNX graphs whose inputs may have any length."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import onnx
import onnx.inliner
import onnx.utils
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from chordnet.errors import cause_of
from chordnet.export.stages import refusal

OPSET = 20


@dataclass(frozen=True)
class Subgraph:
    """A module and example inputs. The first `varying` of them have a first axis of any length.

    `part` is what to call it in a refusal.
    """

    part: str
    module: nn.Module
    inputs: Sequence[Tensor]
    varying: int
    outputs: int = 1


def trace(pieces: Sequence[Subgraph]) -> Iterator[onnx.GraphProto]:
    """A graph for each piece. They are exported side by side, as every export costs seconds."""
    try:
        model = _export(pieces)
    except Exception:
        for piece in pieces:
            try:
                _export([piece])
            except Exception as error:
                reason = f"ONNX cannot express it ({cause_of(error)[:120]})"
                raise refusal(piece.part, reason) from error
        raise
    for node in model.graph.node:
        # These hold stack traces, and so the paths of this computer.
        del node.metadata_props[:]
    extractor = onnx.utils.Extractor(model)
    inputs, outputs = ((v.name for v in side) for side in (model.graph.input, model.graph.output))
    for piece in pieces:
        own = list(itertools.islice(inputs, len(piece.inputs)))
        yield extractor.extract_model(own, list(itertools.islice(outputs, piece.outputs))).graph


def _export(pieces: Sequence[Subgraph]) -> onnx.ModelProto:
    inputs = [[tensor.clone() for tensor in piece.inputs] for piece in pieces]
    shapes = [
        [{0: torch.export.Dim.DYNAMIC} if i < piece.varying else None for i in range(len(tensors))]
        for piece, tensors in zip(pieces, inputs, strict=True)
    ]
    traced = torch.export.export(_SideBySide(pieces).eval(), (inputs,), dynamic_shapes=(shapes,))
    program: Any = torch.onnx.export(traced, opset_version=OPSET, optimize=False, verbose=False)
    return onnx.inliner.inline_local_functions(program.model_proto)


class _SideBySide(nn.Module):
    def __init__(self, pieces: Sequence[Subgraph]) -> None:
        super().__init__()
        self.pieces = nn.ModuleList(piece.module for piece in pieces)

    def forward(self, inputs: list[list[Tensor]]) -> list[Any]:
        with _Portable():
            return [piece(*own) for piece, own in zip(self.pieces, inputs, strict=True)]


class _Portable(TorchFunctionMode):
    """Replaces what cannot be traced for every length, or what ONNX Runtime cannot run."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is Tensor.split:
            return _split(*args, **(kwargs or {}))
        if func is Tensor.__int__:
            # The network reads the shortest length only to leave out its masks if it can.
            return 0
        if func is torch.atan2:
            return func(*(side.float() for side in args)).to(args[0].dtype)
        return func(*args, **(kwargs or {}))


def _split(tensor: Tensor, sizes: int | Sequence[int], dim: int = 0) -> list[Tensor]:
    length = tensor.shape[dim]
    if isinstance(sizes, int):
        if isinstance(length, torch.SymInt):
            # Frames are taken in pieces only so that they stay in the processor's cache.
            return [tensor]
        sizes = [min(sizes, length - start) for start in range(0, length, sizes)]
    starts = itertools.accumulate(sizes, initial=0)
    return [tensor.narrow(dim, start, size) for start, size in zip(starts, sizes, strict=False)]
