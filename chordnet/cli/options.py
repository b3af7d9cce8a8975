"""Options that several commands share."""

import argparse


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        default="default",
        metavar="NAME|FILE",
        help="what hears a recording: a shipped model, a model file or a training run's folder",
    )


def add_vocabulary(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vocabulary",
        choices=("majmin", "sevenths", "full"),
        help="the chords to tell apart (default: all that the model knows)",
    )
