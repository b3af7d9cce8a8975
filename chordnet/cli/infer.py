"""`chordnet infer`."""

import argparse
import functools
import itertools
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.cli.console import report
from chordnet.cli.options import add_device, add_model, add_vocabulary
from chordnet.errors import UsageError
from chordnet.io.atomic import write_atomically
from chordnet.io.beats import read_beats
from chordnet.io.path_list import LIST_SUFFIXES, STANDARD_INPUT
from chordnet.io.transcription import Transcription
from chordnet.report import FORMATS, Subject

if TYPE_CHECKING:
    from chordnet.archive.output_spec import OutputSpec
    from chordnet.inference import Prediction


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help="audio, scores, folders, or - for a pipe",
    )
    add("-o", "--out", type=Path, metavar="DIR", help="write here (default for one file: stdout)")
    add("--format", choices=FORMATS, default="lab")
    add_model(parser)
    add_vocabulary(parser)
    add("--tuning", type=float, metavar="HZ", help="the frequency of A4 (default: estimated)")
    add("--beats", action="store_true", help="track beats and bars; put chord changes on beats")
    add(
        "--beats-file",
        type=Path,
        metavar="PATH",
        help="use your own beats: a file of times and places in the bar, or a folder of NAME.beats",
    )
    add("--reference", type=Path, metavar="FILE", help="labels to draw beside ours in a png")
    add_device(parser)
    add = parser.add_argument_group("archives, with -o").add_argument
    add(
        "--list",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="more inputs, one a line; - is standard input",
    )
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--shard", metavar="I/N", help="do part I of N, counted from 0 or from 1")
    add("--timeout", type=float, default=900, metavar="SECONDS", help="for a file (default: 900)")
    add(
        "--ray",
        nargs="?",
        const="local",
        metavar="ADDRESS",
        help="run on a Ray cluster; with no address, on a local one",
    )


def run(args: argparse.Namespace) -> int:
    if len(args.inputs) == 1 and _is_list(args.inputs[0]) and args.out is not None:
        args.inputs, args.list = [], [*args.inputs, *args.list]
    _check(args)
    return _run_one(args) if args.out is None else _run_archive(args)


def _is_list(path: Path) -> bool:
    return path == STANDARD_INPUT or (path.suffix.lower() in LIST_SUFFIXES and path.is_file())


def _check(args: argparse.Namespace) -> None:
    if not args.inputs and not args.list:
        raise UsageError("nothing to transcribe; give a file, a folder or --list FILE")
    several = len(args.inputs) > 1 or args.list or any(map(os.path.isdir, args.inputs))
    if several and args.reference is not None:
        raise UsageError("--reference holds the labels of one recording, so it takes one INPUT")
    if args.beats_file is not None and not args.beats_file.is_dir():
        if several:
            raise UsageError("with several inputs, --beats-file takes a folder of NAME.beats files")
        read_beats(args.beats_file)
    if (args.workers is not None and args.workers < 1) or not args.timeout > 0:
        raise UsageError("--workers and --timeout must be above 0")
    if args.out is None:
        if several or args.shard or args.ray:
            raise UsageError("several inputs, a folder, --list, --shard and --ray need -o DIR")
    else:
        check_folder(args.out, args.format)


def check_folder(out: Path, name: str) -> None:
    """Refuse an `-o` that is meant as a file of the format `name`."""
    if not out.is_dir() and (out.exists() or out.suffix == FORMATS[name].suffix):
        raise UsageError(f"-o takes a folder, not a file such as {out}; for a file use > FILE")


def _run_one(args: argparse.Namespace) -> int:
    from chordnet.devices import resolve_device
    from chordnet.io.streams import on_disk

    (source,), device = args.inputs, str(resolve_device(args.device))
    with on_disk(source) as path:
        content = output_spec(args).make(path, device)
    return deliver(content, source, args.format)


def deliver(content: bytes, source: Path, name: str) -> int:
    """To stdout; but to a new file if that is a terminal, which cannot show the format `name`."""
    output = FORMATS[name]
    if output.terminal and not hasattr(sys.stdout, "buffer"):
        # A notebook's stdout takes only text.
        sys.stdout.write(content.decode())
        return 0
    if output.terminal or not sys.stdout.isatty():
        sys.stdout.buffer.write(content)
        return 0
    stems = itertools.chain([source.stem], (f"{source.stem}-{n}" for n in itertools.count(2)))
    paths = (Path(stem + output.suffix) for stem in stems)
    path = next(itertools.filterfalse(os.path.lexists, paths))
    write_atomically(path, content)
    report(f"Wrote {path}")
    return 0


def _run_archive(args: argparse.Namespace) -> int:
    from chordnet.archive import Inputs, Resources, Shard, transcribe_archive

    shard = Shard.parse(args.shard) if args.shard is not None else None
    resources = Resources(args.device, args.workers, args.timeout, args.ray)
    inputs = Inputs(args.inputs, args.list)
    spec = output_spec(args, _format_fingerprint(args.format, args.reference))
    return int(transcribe_archive(inputs, args.out, spec, resources, shard).failed > 0)


def _format_fingerprint(name: str, reference: Path | None) -> str:
    """Plain text does not go stale when the code that draws pages and pictures changes."""
    from chordnet.fingerprints import fingerprint
    from chordnet.io import formats as text
    from chordnet.io.text import read_text
    from chordnet.report import formats as drawn

    assets = sorted(Path(drawn.__file__).parent.glob("page/assets/*.*")) if name == "html" else []
    code = text if name in text.TEXT_FORMATS else drawn
    return fingerprint(name, code, assets, reference and read_text(reference))


def output_spec(args: argparse.Namespace, extra: str = "") -> "OutputSpec":
    """The model, its options and the format that the arguments ask for."""
    from chordnet.archive.output_spec import OutputSpec
    from chordnet.model import load_model

    output, reference = FORMATS[args.format], args.reference and args.reference.absolute()
    return OutputSpec(
        load_model(args.model),
        functools.partial(_render, args.format, reference),
        output.suffix,
        args.vocabulary,
        args.tuning,
        args.beats_file.absolute() if args.beats_file else args.beats,
        output.wants_beats,
        extra,
        output.wants_evidence,
    )


def _render(
    name: str,
    reference: Path | None,
    source: Path,
    transcription: Transcription,
    prediction: "Prediction | None",
) -> bytes:
    content = FORMATS[name].render(Subject(source, transcription, prediction, reference))
    # A file name that is not UTF-8 may stand in the text.
    return content.encode(errors="replace") if isinstance(content, str) else content
