"""`chordnet align`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.cli.console import report
from chordnet.cli.infer import check_folder, deliver, output_spec
from chordnet.cli.options import add_device, add_model
from chordnet.errors import InputError
from chordnet.io.sheets import read_sheet
from chordnet.report import FORMATS

if TYPE_CHECKING:
    from chordnet.archive.output_spec import OutputSpec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", type=Path, metavar="AUDIO", help="a recording, or - for a pipe")
    add("sheet", type=Path, metavar="SHEET", help="chords over lyrics, ChordPro or a bar chart")
    add("-o", "--out", type=Path, metavar="DIR", help="write here (default: stdout)")
    add("--format", choices=FORMATS, default="lab")
    add_model(parser)
    add("--tuning", type=float, metavar="HZ", help="the frequency of A4 (default: estimated)")
    add("--beats", action="store_true", help="track beats and bars; put chord changes on beats")
    add("--beats-file", type=Path, metavar="FILE", help="use your own beats")
    add("--reference", type=Path, metavar="FILE", help="labels to draw beside ours in a png")
    add_device(parser)
    parser.set_defaults(vocabulary=None)


def run(args: argparse.Namespace) -> int:
    if args.out is not None:
        check_folder(args.out, args.format)
    sheet = read_sheet(args.sheet)

    from chordnet.inference.alignment import align_sheet
    from chordnet.io.streams import on_disk

    spec = output_spec(args, "aligned")
    with on_disk(args.audio) as path:
        aligned = align_sheet(path, sheet, spec.transcriber(args.device, path))
        content = spec.content(path, aligned)
    result = aligned.transcription
    report(f"Transposition: {result.transposition:+d} semitones. Fit: {result.fit:.2f} of 1.")
    if args.out is None:
        return deliver(content, args.audio, args.format)
    _store(content, spec, args)
    return 0


def _store(content: bytes, spec: "OutputSpec", args: argparse.Namespace) -> None:
    """As an archive does, so that neither the sheet nor anybody's own labels are written over."""
    from chordnet.archive.jobs import Job
    from chordnet.archive.listing import InputFile
    from chordnet.archive.outputs import Outputs, Shard

    outputs, source = Outputs(args.out, spec, Shard(), [args.sheet]), args.audio.resolve()
    with outputs.manifest.opened():
        name = outputs.name(InputFile(source, Path(args.audio.name))) or ""
        job = outputs.store(Job(source, name, content=content))
    if job.error is not None:
        raise InputError(job.error)
    report(f"warning: {job.warnings[0]}" if job.warnings else f"Wrote {args.out / name}")
