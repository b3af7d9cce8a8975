"""`chordnet listen`."""

import argparse
import os
import stat
import sys
from typing import TYPE_CHECKING

from chordnet.cli.console import report

if TYPE_CHECKING:
    from chordnet import ChordChange


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--lag",
        type=float,
        default=1.0,
        metavar="SECONDS",
        help="the longest wait for a change, from 0.3; longer is more accurate (default: 1)",
    )
    add(
        "--input",
        metavar="NAME|N",
        help="the microphone (default: stdin if piped, or the system's)",
    )
    add("--rate", type=int, metavar="HZ", help="the microphone's, or that of raw 16-bit mono stdin")
    add("--model", default="live", metavar="NAME|FILE", help="a model trained from the live config")


def run(args: argparse.Namespace) -> int:
    from chordnet import Listener
    from chordnet.io.live import microphone_blocks, pipe_blocks
    from chordnet.model import load_model

    # What is slow or may be refused comes before the first sample, which would not wait for it.
    model = load_model(args.model)
    rehearsal = Listener(args.rate or 11025, args.lag, model=model)
    rehearsal.push([0.0] * 1000)
    rehearsal.close()
    piped = args.input is None and _is_piped()
    blocks = (
        pipe_blocks(sys.stdin.buffer, args.rate)
        if piped
        else microphone_blocks(args.input, args.rate)
    )
    listener = None
    try:
        for block, rate in blocks:
            if listener is None:
                listener = Listener(rate, args.lag, model=model)
                if not piped:
                    report("Listening. Ctrl-C stops.")
            _tell(listener.push(block))
    finally:
        if listener is not None:
            _tell(listener.close())
    return 0


def _is_piped() -> bool:
    """A terminal and /dev/null, which a service is given, are character devices."""
    return sys.stdin is not None and not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)


def _tell(changes: list["ChordChange"]) -> None:
    for change in changes:
        print(f"{change.start:.3f}\t{change.label}\t{change.confidence:.2f}", flush=True)
