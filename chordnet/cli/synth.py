"""`chordnet synth`: labelled training audio from scores, or from nothing."""

import argparse
from pathlib import Path

from chordnet.cli.console import report
from chordnet.data.synth import STYLE_CYCLE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--compose", type=int, default=0, metavar="N")
    parser.add_argument("--style", action="append", choices=sorted(set(STYLE_CYCLE)))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--soundfont", type=Path, metavar="FILE")
    parser.add_argument("--clean", action="store_true")
    parser.add_argument("--jobs", type=int, metavar="N")


def run(args: argparse.Namespace) -> int:
    from chordnet.data.synth.corpus import build_corpus
    from chordnet.data.synth.jobs import composing_jobs

    styles = args.style or STYLE_CYCLE
    jobs = composing_jobs(args.compose, args.seed, styles, args.soundfont, args.clean)
    entries = build_corpus(jobs, args.out, lambda message: report(f"error: {message}"), args.jobs)
    minutes = sum(entry["duration"] for entry in entries) / 60
    report(f"{len(entries)} of {len(jobs)} pieces, {minutes:.1f} minutes of audio, in {args.out}")
    return int(len(entries) < len(jobs))
