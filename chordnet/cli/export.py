"""`chordnet export`."""

import argparse
from pathlib import Path

from chordnet.cli.options import add_model, add_vocabulary
from chordnet.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--out", type=Path, required=True, metavar="FILE")
    add_model(parser)
    add(
        "--format",
        choices=("torchscript", "onnx"),
        help="default: onnx if FILE ends in .onnx, otherwise torchscript",
    )
    add_vocabulary(parser)


def run(args: argparse.Namespace) -> int:
    if args.out.is_dir() or args.out.suffix == ".safetensors":
        raise UsageError(f"-o {args.out}: expected a file such as chords.pt or chords.onnx")
    from chordnet.export import export_model
    from chordnet.model import load_model
    from chordnet.model.storage import model_path

    model = load_model(args.model)
    if args.out.exists() and args.out.samefile(model_path(args.model)):
        raise UsageError(f"-o {args.out}: that is the model itself")
    implied = "onnx" if args.out.suffix.lower() == ".onnx" else "torchscript"
    export_model(model, args.out, args.format or implied, args.vocabulary)
    print(args.out)
    return 0
