"""`chordnet covers`."""

import argparse
import json
import warnings
from pathlib import Path

from chordnet.cli.console import printable
from chordnet.cli.options import add_device, add_model
from chordnet.errors import UsageError

_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("query", type=Path, metavar="QUERY", help="a recording, a score, or a file of chord labels")
    add("library", type=Path, metavar="LIBRARY", help="a folder of them")
    add("--format", choices=("text", "json"), default="text")
    add(
        "--top", type=int, metavar="N", help=f"list only N (default: {_SHOWN} as text, all as JSON)"
    )
    add("--method", choices=("local", "lee"), default="local")
    add("--index", type=Path, metavar="FILE", help="default: a hidden file in LIBRARY")
    add_model(parser)
    add_device(parser)


def run(args: argparse.Namespace) -> int:
    from chordnet.analysis import find_covers
    from chordnet.analysis.covers.library import SkippedSong

    if args.top is not None and args.top < 1:
        raise UsageError("--top must be 1 or more")
    show, seen = warnings.showwarning, set()

    def note(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        seen.add(category)
        show(message, category, "", 0)

    with warnings.catch_warnings():
        warnings.showwarning = note
        matches = find_covers(
            args.query,
            args.library,
            method=args.method,
            model=args.model,
            device=args.device,
            index=args.index,
        )
    if args.format == "json":
        rows = [vars(match) | {"path": str(match.path)} for match in matches[: args.top]]
        print("[\n  " + ",\n  ".join(map(json.dumps, rows)) + "\n]")
    else:
        print("distance  semitones  path")
        for match in matches[: args.top or _SHOWN]:
            print(f"{match.distance:8.3f}  {match.transposition:+9d}  {printable(str(match.path))}")
    return int(SkippedSong in seen)
