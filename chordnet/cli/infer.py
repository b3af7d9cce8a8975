"""`chordnet infer`."""

import argparse
import sys
from pathlib import Path

from chordnet.errors import UsageError
from chordnet.io.discovery import is_score
from chordnet.report import FORMATS, Subject


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="audio, scores or folders of them")
    add("--format", choices=FORMATS, default="lab")
    add("--model", default="default", metavar="NAME|FILE")
    add("--vocabulary", choices=("majmin", "sevenths", "full"), help="default: all that it knows")
    add("--tuning", type=float, metavar="HZ", help="the frequency of A4 (default: estimated)")
    add("--beats", action="store_true", help="track beats, and put chord changes on them")
    add("--reference", type=Path, metavar="FILE", help="labels to draw beside ours in a png")
    add("--device", default="auto", help="auto, cpu or cuda")


def run(args: argparse.Namespace) -> int:
    from chordnet.inference import Transcriber

    if len(args.inputs) > 1:
        raise UsageError("several inputs need -o DIR")
    (source,), output = args.inputs, FORMATS[args.format]
    transcriber = Transcriber(
        args.model,
        args.device,
        vocabulary=args.vocabulary,
        tuning_hz=args.tuning,
        beats=args.beats or output.wants_beats,
    )
    if is_score(source):
        subject = Subject(source, transcriber.read_score(source))
    else:
        (hearing,) = transcriber.label([transcriber.extract(source)])
        subject = Subject(source, hearing.transcription, hearing, args.reference)
    content = output.render(subject)
    sys.stdout.buffer.write(content.encode() if isinstance(content, str) else content)
    return 0
