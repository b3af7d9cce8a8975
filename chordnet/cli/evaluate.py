"""`chordnet evaluate`."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.cli.console import printable, report
from chordnet.cli.options import add_model, add_vocabulary
from chordnet.errors import InputError, UsageError
from chordnet.io.formats import format_table

if TYPE_CHECKING:
    from chordnet.evaluation import Results

_COLUMNS = ("root", "majmin", "majmin_inv", "mirex", "sevenths", "sevenths_inv", "seg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "paths",
        nargs="*",
        type=Path,
        metavar="PATH",
        help="a corpus to run the model on; or REFERENCE ESTIMATE, two label files or folders",
    )
    add("--data", type=Path, metavar="DIR", help="the corpus, as train names it")
    add_model(parser)
    add(
        "--split",
        choices=("train", "valid", "test", "all"),
        help="which songs (default: test if the corpus has such a split, else all)",
    )
    add_vocabulary(parser)
    add("--device", default="auto", help="auto, cpu or cuda")
    add(
        "--format",
        choices=("table", "json", "csv"),
        default="table",
        help="the table is in percent; json and csv have every figure, from 0 to 1",
    )


def run(args: argparse.Namespace) -> int:
    from chordnet.evaluation import evaluate_labels

    paths = args.paths + ([args.data] if args.data else [])
    if len(paths) not in (1, 2) or (args.data and args.paths):
        raise UsageError("expected one corpus, or a reference and an estimate")
    results = evaluate_labels(*paths) if len(paths) == 2 else _run_model(paths[0], args)
    for problem in results.problems:
        report(f"error: {problem}")
    if results.songs:
        print({"table": _table, "json": _json, "csv": _csv}[args.format](results), end="")
    return 1 if results.problems else 0


def _run_model(folder: Path, args: argparse.Namespace) -> "Results":
    from chordnet.data.corpus import read_corpus
    from chordnet.evaluation import evaluate_model
    from chordnet.inference import Transcriber

    transcriber = Transcriber(args.model, args.device, vocabulary=args.vocabulary)
    corpus = read_corpus(folder)
    split = args.split or ("test" if corpus.split("test") else "all")
    if not (songs := corpus.split(split)):
        raise InputError(f"{folder}: no song is in the {split} split")
    kind = "synthesized songs" if corpus.synthesized else "songs"
    report(f"Scoring {len(songs)} {kind} ({split}) of {folder}")
    results = evaluate_model(transcriber, songs)
    results.problems[:0] = corpus.problems
    return results


def _table(results: "Results") -> str:
    document = results.to_dict()
    rows = [(printable(name), figures) for name, figures in document["songs"].items()]
    rows.append(("pooled", document["pooled"]))
    width = max(len(name) for name, _ in rows)
    lines = [f"{'song':<{width}}" + "".join(f"{column:>13}" for column in _COLUMNS)]
    for name, figures in rows:
        lines.append(f"{name:<{width}}" + "".join(f"{_percent(figures[c]):>13}" for c in _COLUMNS))
    others = [f"{n} {_percent(v)}" for n, v in document["pooled"].items() if n not in _COLUMNS]
    lines += ["", "Also pooled: " + ", ".join(others)]
    if results.calibration_error is not None:
        lines.append(f"Expected calibration error: {results.calibration_error:.3f}")
    return "\n".join(lines) + "\n"


def _json(results: "Results") -> str:
    return json.dumps(results.to_dict(), indent=2) + "\n"


def _csv(results: "Results") -> str:
    document = results.to_dict()
    columns = list(document["pooled"])
    rows = [*document["songs"].items(), ("pooled", document["pooled"])]
    return format_table([["song", *columns], *([name, *map(f.get, columns)] for name, f in rows)])


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f}"
