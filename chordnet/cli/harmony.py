"""`chordnet harmony`."""

import argparse
import json
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.cli.options import add_device, add_model
from chordnet.report.names import chord_name, clock, signs
from chordnet.theory import parse_chord, parse_key

if TYPE_CHECKING:
    from chordnet.analysis import Candidate, ChordRole

_HEADINGS = ("time", "key", "chord", "numeral", "function", "cadence", "surprisal", "expected")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a recording, a score, or a file of chord labels")
    add("--format", choices=("text", "json"), default="text")
    add_model(parser)
    add_device(parser)


def run(args: argparse.Namespace) -> int:
    from chordnet.analysis import analyse_harmony

    harmony = analyse_harmony(args.file, model=args.model, device=args.device)
    if args.format == "json":
        print(json.dumps(asdict(harmony), indent=2))
    elif not harmony.expected:
        print("No chords were heard.")
    else:
        rows = [_HEADINGS, *map(_row, harmony.chords)]
        rows.append(("next", *[""] * 6, _guesses(harmony.expected)))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)
        # As UTF-8, since the encoding of a pipe may have no sharps and flats.
        sys.stdout.buffer.write("".join(lines).encode())
    return 0


def _row(role: "ChordRole") -> tuple[str, ...]:
    return (
        clock(role.start),
        signs(role.key or ""),
        str(chord_name(parse_chord(role.label), parse_key(role.key) if role.key else None)),
        signs(role.numeral or ""),
        role.function or "",
        role.cadence or "",
        "" if role.surprisal is None else f"{role.surprisal:4.1f} bits",
        _guesses(role.expected),
    )


def _guesses(candidates: Iterable["Candidate"]) -> str:
    return ", ".join(f"{signs(guess.numeral)} {guess.probability:.0%}" for guess in candidates)
