"""What the onnxscript modules share. Their functions are translated to ONNX, not run."""

from typing import TYPE_CHECKING, Any

from onnx import TensorProto
from onnxscript import DOUBLE, FLOAT, INT64, STRING, opset20, script
from onnxscript.values import Opset

if TYPE_CHECKING:
    Floats = Any
    Doubles = Any
    Integers = Any
    Strings = Any
else:
    Floats, Doubles, Integers, Strings = FLOAT[...], DOUBLE[...], INT64[...], STRING[...]

op: Any = opset20
#: `stage.Name` calls a part that was exported from torch, or an alternative that was chosen.
stage: Any = Opset("chordnet.stage", 1)
loops = Opset("chordnet.loops", 1)
TO_FLOAT, TO_DOUBLE, TO_INT64 = TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.INT64


@script(loops, default_opset=op)
def count(values: Floats) -> Integers:
    """The length of the first axis, as a scalar."""
    return op.Squeeze(op.Shape(values, end=1))
