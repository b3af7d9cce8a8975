"""`chordnet sections`."""

import argparse
import json
from pathlib import Path
from typing import Any

from chordnet.cli.console import report
from chordnet.cli.options import add_device, add_model
from chordnet.errors import InputError, UsageError
from chordnet.io.discovery import is_chroma, is_score
from chordnet.io.formats import format_segments
from chordnet.theory import Segment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a recording, a score, or a file of chord labels")
    add("--format", choices=("lab", "json"), default="lab")
    add("--method", choices=("repetition", "cadence", "novelty"), default="repetition")
    add("--thumbnail", type=Path, metavar="OUT.wav", help="also write the most repeated section")
    add_model(parser)
    add_device(parser)


def run(args: argparse.Namespace) -> int:
    from chordnet.analysis import find_sections, write_excerpt

    if args.thumbnail:
        _check_thumbnail(args.file, args.thumbnail)
    form = find_sections(args.file, method=args.method, model=args.model, device=args.device)
    if args.format == "json":
        spans = {
            "sections": [_span(section) for section in form.sections],
            "thumbnail": form.thumbnail and _span(form.thumbnail),
        }
        print(json.dumps(vars(form) | spans, indent=2))
    else:
        print(format_segments(form.sections), end="")
    if args.thumbnail:
        if form.thumbnail is None:
            raise InputError(f"{args.file}: has no chords, so no section stands for it")
        write_excerpt(args.file, form.thumbnail, args.thumbnail)
        label, start = form.thumbnail.label, form.thumbnail.start
        report(f"Wrote {args.thumbnail}: section {label}, from {start:.1f} s")
    return 0


def _check_thumbnail(source: Path, out: Path) -> None:
    from chordnet.analysis.sources import is_labels

    if is_labels(source) or is_score(source) or is_chroma(source):
        raise UsageError(f"--thumbnail is cut from a recording, and {source} is not one")
    if out.suffix.lower() not in (".wav", ".flac"):
        raise UsageError(f"--thumbnail: expected a name that ends in .wav or .flac, got {out}")
    if out.exists() and source.exists() and out.samefile(source):
        raise UsageError(f"--thumbnail would overwrite the recording {source}")


def _span(section: Segment) -> dict[str, Any]:
    return {"start": section.start, "end": section.end, "label": section.label}
