"""The `chordnet` command. Exit status: 0 done, 1 some input failed, 2 wrong usage.

A command is a module here with `add_arguments(parser)` and `run(args) -> int`. It imports torch
only inside `run`, so that `--help` is quick.
"""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from chordnet import __version__
from chordnet.cli.console import report, reporting
from chordnet.errors import ChordnetError, UsageError

COMMANDS = {
    "infer": "hear the chords and keys of recordings",
    "listen": "tell the chord changes of a microphone, or of audio on stdin, as they come",
    "align": "time a chord sheet to its recording",
    "train": "train a model",
    "fit": "train one of the small parts that ship beside the chord model",
    "evaluate": "score a model on a corpus, or one folder of labels against another",
    "synth": "render scores, or newly composed pieces, as labelled training audio",
    "reproduce": "repeat a paper's experiments, and write their tables",
    "export": "write a model as one TorchScript or ONNX file",
    "covers": "rank a library by harmonic similarity to a song",
    "sections": "find a song's sections",
    "harmony": "name each chord's function in its key, and how surprising it is",
}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and (sys.stdout.encoding, sys.stdout.errors) != (
        "utf-8",
        "surrogateescape",
    ):
        # A file name may hold characters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="chordnet", description="Chord and key recognition.")
    parser.add_argument("--version", action="version", version=f"chordnet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if arguments[:1] == [name]:
            module = import_module(f"chordnet.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(arguments)
    _spare_full_collections()
    with reporting():
        return _run(args)


def _spare_full_collections() -> None:
    """Searching all of torch's objects for cycles, while importing and at exit, takes seconds."""
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)


def _run(args: argparse.Namespace) -> int:
    try:
        status = args.run(args)
        sys.stdout.flush()
        return int(status)
    except ChordnetError as error:
        report(f"error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:
        # The reader has gone, as `head` does; the flush at exit must not complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        report(f"error: {where}{error.strerror or error}")
        return 1
    except KeyboardInterrupt:
        report("interrupted")
        return 130
