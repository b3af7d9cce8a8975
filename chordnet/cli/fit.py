"""`chordnet fit`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.cli.options import add_model

if TYPE_CHECKING:
    from chordnet.training.auxiliary import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parts = parser.add_subparsers(dest="part", required=True, metavar="PART")

    def part(
        fit: Callable[[argparse.Namespace], Path], summary: str, data: str, epochs: int = 0
    ) -> argparse.ArgumentParser:
        command = parts.add_parser(fit.__name__.strip("_"), help=summary)
        command.set_defaults(fit=fit)
        add = command.add_argument
        add("data", type=Path, metavar=data, help="the folder of that data set")
        add("-o", "--out", type=Path, required=True, metavar="DIR", help="where to write")
        if epochs:
            add("--max-epochs", type=int, default=epochs, metavar="N", help=f"default: {epochs}")
            add("--resume", action="store_true", help="go on from the last checkpoint in --out")
            add("--accelerator", default="auto", help="auto, cpu, cuda or mps")
        return command

    add_model(part(_sections, "the network that finds section boundaries", "BILLBOARD", 7))
    part(_beats, "the network that hears beats and bar lines", "POP909", 7).add_argument(
        "--soundfont", type=Path, action="append", default=[], metavar="FILE", help="a further SF2"
    )
    part(_analyser, "the network that finds the chords of a score", "POP909", 15)
    part(_expectation, "the counts of progressions behind `harmony` and keys", "BILLBOARD")


def run(args: argparse.Namespace) -> int:
    print(args.fit(args))
    return 0


def _run(args: argparse.Namespace) -> "Run":
    from chordnet.training import Hardware
    from chordnet.training.auxiliary import Run

    return Run(args.out, args.max_epochs, args.resume, Hardware(args.accelerator))


def _sections(args: argparse.Namespace) -> Path:
    from chordnet.training.sections import fit_sections

    return fit_sections(args.data, args.model, _run(args))


def _beats(args: argparse.Namespace) -> Path:
    from chordnet.training.beats import fit_beats

    return fit_beats(args.data, args.soundfont, _run(args))


def _analyser(args: argparse.Namespace) -> Path:
    from chordnet.training.analyser import fit_analyser

    return fit_analyser(args.data, _run(args))


def _expectation(args: argparse.Namespace) -> Path:
    from chordnet.analysis.expectation import Expectation, moves
    from chordnet.data.corpus import read_corpus
    from chordnet.errors import InputError
    from chordnet.io.atomic import write_atomically
    from chordnet.locations import CHORD_COUNTS

    songs = read_corpus(args.data).split("train")
    learnt = Expectation.learn(moves(song.chords, song.keys) for song in songs)
    if not learnt.rows:
        raise InputError(f"{args.data}: no training song has both chords and keys")
    write_atomically(args.out / CHORD_COUNTS.name, learnt.to_json())
    return Path(args.out / CHORD_COUNTS.name)
