"""Torch modules to ONNX graphs whose inputs may have any length."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import onnx
import onnx.inliner
import onnx.utils
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from chordnet.errors import cause_of
from chordnet.export.onnx.opset import loops
from chordnet.export.parts import refusal

OPSET = 20


@dataclass(frozen=True)
class Subgraph:
    """A function and example inputs. If it is `varying`, its first input may have any length.

    `part` is what to call it in a refusal.
    """

    part: str
    function: Callable[..., Any]
    inputs: Sequence[Tensor]
    varying: bool = False
    outputs: int = 1


def call(name: str, inputs: Sequence[Tensor], dtype: torch.dtype, shape: Sequence[int]) -> Tensor:
    """In a trace, a call of the onnxscript function of this name, and its result."""
    function = f"{loops.domain}::{name}"
    return torch.onnx.ops.symbolic(function, inputs, dtype=dtype, shape=shape, version=1)


def trace(owner: nn.Module, pieces: Sequence[Subgraph]) -> Iterator[onnx.GraphProto]:
    """A graph for each piece of `owner`. They are exported side by side, as an export is slow."""
    try:
        model = _export(owner, pieces)
    except Exception:
        for piece in pieces:
            try:
                _export(owner, [piece])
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


def _export(owner: nn.Module, pieces: Sequence[Subgraph]) -> onnx.ModelProto:
    inputs = [[tensor.clone() for tensor in piece.inputs] for piece in pieces]
    shapes = [
        [
            {0: torch.export.Dim.DYNAMIC} if piece.varying and i == 0 else None
            for i in range(len(tensors))
        ]
        for piece, tensors in zip(pieces, inputs, strict=True)
    ]
    traced = torch.export.export(
        _SideBySide(owner, pieces).eval(), (inputs,), dynamic_shapes=(shapes,)
    )
    program: Any = torch.onnx.export(traced, opset_version=OPSET, optimize=False, verbose=False)
    return onnx.inliner.inline_local_functions(program.model_proto)


class _SideBySide(nn.Module):
    def __init__(self, owner: nn.Module, pieces: Sequence[Subgraph]) -> None:
        super().__init__()
        self.owner, self.pieces = owner, [piece.function for piece in pieces]

    def forward(self, inputs: list[list[Tensor]]) -> list[Any]:
        with _Portable():
            return [piece(*own) for piece, own in zip(self.pieces, inputs, strict=True)]


class _Portable(TorchFunctionMode):
    """Replaces what cannot be traced for every length, or what ONNX Runtime cannot run."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _REPLACEMENTS.get(func, func)(*args, **(kwargs or {}))


def _split(tensor: Tensor, sizes: int | Sequence[int], dim: int = 0) -> list[Tensor]:
    length = tensor.shape[dim]
    if isinstance(sizes, int):
        if isinstance(length, torch.SymInt):
            # Frames are taken in pieces only so that they stay in the processor's cache.
            return [tensor]
        sizes = [min(sizes, length - start) for start in range(0, length, sizes)]
    starts = itertools.accumulate(sizes, initial=0)
    return [tensor.narrow(dim, start, size) for start, size in zip(starts, sizes, strict=False)]


def _searchsorted(rising: Tensor, values: Tensor, *, right: bool = False) -> Tensor:
    """For a batch of one."""
    inputs = [rising[0].double(), values.double(), torch.tensor(int(right))]
    return call("search", inputs, torch.long, values.shape)


def _i0(values: Tensor) -> Tensor:
    """The Bessel function by its power series, which is exact in single precision up to 10."""
    total, quarter = torch.ones_like(values), values.square() / 4
    for term in range(16, 0, -1):
        total = 1 + total * quarter / term**2
    return total


_REPLACEMENTS: dict[Any, Any] = {
    Tensor.split: _split,
    torch.searchsorted: _searchsorted,
    torch.i0: _i0,
}
