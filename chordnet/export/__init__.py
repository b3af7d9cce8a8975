"""A whole model, from samples to labels, as one file that runs without chordnet."""

import importlib.util
from pathlib import Path

from chordnet.errors import UsageError
from chordnet.io.atomic import write_atomically
from chordnet.model import ChordModel
from chordnet.settings import choose
from chordnet.theory import VOCABULARIES

__all__ = ["export_model"]


def export_model(
    model: ChordModel, path: Path, format: str = "torchscript", vocabulary: str | None = None
) -> None:
    """Write `torchscript` or `onnx`. A part that cannot be exported is refused by name."""
    choose(format, ("torchscript", "onnx"), "format")
    chords = VOCABULARIES[choose(vocabulary, VOCABULARIES, "vocabulary")] if vocabulary else None
    if format == "torchscript":
        from chordnet.export.torchscript import to_torchscript

        write_atomically(path, to_torchscript(model, chords))
        return
    if not all(map(importlib.util.find_spec, ("onnx", "onnxscript"))):
        raise UsageError("the onnx format needs chordnet installed with the extra [onnx]")
    from chordnet.export.onnx.assembly import to_onnx

    write_atomically(path, to_onnx(model, chords))
