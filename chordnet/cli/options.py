"""Options that several commands share."""

import argparse


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        default="default",
        metavar="NAME|FILE",
        help="what hears a recording: a shipped model, a model file or a training run's folder",
    )


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device",
        default="auto",
        help="auto (a CUDA GPU if one works, else the CPU), cpu, cuda, cuda:N or mps",
    )


def add_vocabulary(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vocabulary",
        choices=("majmin", "sevenths", "full", "extended"),
        help="the chords to tell apart (default: all that the model knows)",
    )
