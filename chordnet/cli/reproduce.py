"""`chordnet reproduce`."""

import argparse
import math
from pathlib import Path

from chordnet.errors import UsageError

_NAMES = "su, lee, weller, chen or pauwels; or, on labels alone, chen-entropy or pauwels-diatonic"
_COUNTS = ("songs", "permutations", "steps")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=_NAMES)
    add(
        "--data",
        action="append",
        default=[],
        type=Path,
        metavar="DIR",
        help="a corpus, as for train; repeat it to pool several, or for lee to train on each and "
        "test on all (default: a built-in synthesized corpus)",
    )
    add(
        "-o",
        "--out",
        type=Path,
        metavar="DIR",
        help="for the tables, and the cached scores that a second run goes on from "
        "(default: runs/reproduce)",
        default=Path("runs", "reproduce"),
    )
    add = parser.add_argument_group("size").add_argument
    add("--songs", type=int, metavar="N", help="draw N songs from each corpus (default: all)")
    add("--permutations", type=int, metavar="N", help="of the songs, for weller (default: 10)")
    add(
        "--c",
        action="append",
        type=float,
        help="a value of C for weller to select from; repeat it (default: 300, 3000 and 30000)",
    )
    add("--steps", type=int, metavar="N", help="of the optimiser, for each model (default: 400)")
    add("--seed", type=int, metavar="N", help="for the draws and the folds (default: 0)")


def run(args: argparse.Namespace) -> int:
    given = {name: v for name in (*_COUNTS, "c", "seed") if (v := getattr(args, name)) is not None}
    for name in _COUNTS:
        if given.get(name, 1) < 1:
            raise UsageError(f"--{name}: {given[name]} is out of range; accepted: 1 or more")
    if args.c:
        given["c"] = tuple(args.c)
        if not all(1e-9 <= value < math.inf for value in args.c):
            raise UsageError("--c: a value is out of range; accepted: numbers above 0")
    from chordnet.experiments import Size, reproduce

    tables = reproduce(args.name, args.out, args.data, Size(**given))
    print("\n".join(table.markdown() for table in tables), end="")
    return 0
