"""`chordnet synth`."""

import argparse
from pathlib import Path

from chordnet.cli.console import report
from chordnet.errors import UsageError
from chordnet.synth import EXTRA_STYLES, STYLE_CYCLE

_MAX_COMPOSED = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help="MIDI, MusicXML or Humdrum files, or folders",
    )
    add(
        "-o",
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the corpus; a second run adds what it lacks",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the same seed gives the same corpus (default: 0)",
    )
    add(
        "--soundfont",
        type=Path,
        metavar="FILE",
        help="a General MIDI .sf2 or .sf3 (default: a small bundled one)",
    )
    add(
        "--clean",
        action="store_true",
        help="play as written: same key, tempo and instruments, in tune, not degraded",
    )
    add("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
    add = parser.add_argument_group("scores").add_argument
    add(
        "--analyse",
        action="store_true",
        help="label with the analyser even where a file has its own labels",
    )
    add("--genre", metavar="NAME", help="the scores' genre, for the manifest")
    add = parser.add_argument_group("composing").add_argument
    add("--compose", type=int, metavar="N", help="write N pieces from nothing")
    add(
        "--style",
        action="append",
        choices=sorted({*STYLE_CYCLE, *EXTRA_STYLES}),
        metavar="NAME",
        help="compose only in this style; may be repeated. One of %(choices)s",
    )


def run(args: argparse.Namespace) -> int:
    _check(args)
    from chordnet.synth.corpus import build_corpus
    from chordnet.synth.soundfont import load_font
    from chordnet.synth.specs import Options, composing_jobs, score_jobs

    failures = []

    def fail(message: str) -> None:
        failures.append(message)
        report(f"error: {message}")

    if args.soundfont:
        load_font(args.soundfont)  # a bad font is reported once, not for every piece
    options = Options(args.seed, args.soundfont, args.clean, not args.analyse, args.genre)
    composed = composing_jobs(args.compose or 0, options, args.style or STYLE_CYCLE)
    jobs = composed + score_jobs(args.inputs, options, fail, composed)
    entries = build_corpus(jobs, args.out, fail, args.jobs) if jobs else []
    if entries:
        minutes = sum(entry["duration"] for entry in entries) / 60
        analysed = sum(entry["labelled_by"] == "model-labelled" for entry in entries)
        report(
            f"{args.out}: {len(entries)} of {len(jobs)} pieces, {analysed} of them model-labelled; "
            f"{minutes:,.1f} minutes of audio"
        )
    return 1 if failures else 0


def _check(args: argparse.Namespace) -> None:
    if not args.inputs and args.compose is None:
        raise UsageError("expected scores to render, or --compose N")
    if args.compose is not None and not 1 <= args.compose <= _MAX_COMPOSED:
        raise UsageError(f"--compose: expected 1 to {_MAX_COMPOSED:,} pieces, got {args.compose}")
    if args.jobs is not None and args.jobs < 1:
        raise UsageError(f"--jobs: expected 1 or more, got {args.jobs}")
    if args.style and args.compose is None:
        raise UsageError("--style needs --compose; to name the genre of scores, use --genre")
    if (args.genre or args.analyse) and not args.inputs:
        raise UsageError("--genre and --analyse are for scores; composed pieces take --style")
    if args.out.exists() and not args.out.is_dir():
        raise UsageError(f"-o: {args.out} is not a folder")
