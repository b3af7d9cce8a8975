"""`chordnet train`."""

import argparse
import itertools
import logging
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chordnet.errors import InputWarning, UsageError

if TYPE_CHECKING:
    from chordnet.model import Config

_RUNS = Path("runs")
# Where each flag goes in a config.
_FIELDS = {
    "loss": "training.loss",
    "context": "context",
    "structure": "structure",
    "vocabulary": "vocabulary",
    "max_epochs": "training.max_epochs",
    "seed": "training.seed",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--config",
        metavar="NAME|FILE",
        help="a shipped config or a YAML file (default: linear-nnls)",
    )
    add(
        "--data",
        action="append",
        default=[],
        metavar="DIR[:WEIGHT]",
        help="Billboard, or audio with .lab or JAMS files; repeat it to mix corpora, each covered "
        "WEIGHT times an epoch (default: a built-in synthesized corpus)",
    )
    add("--out", type=Path, metavar="DIR", help="where to write (default: a new folder in runs/)")
    add("--resume", action="store_true", help="go on from the last checkpoint in --out")
    add(
        "--init",
        metavar="NAME|FILE",
        help="start from those parts of this model that fit; its config is the default",
    )
    add("--teacher", metavar="NAME|FILE", help="also learn this model's probabilities")
    add = parser.add_argument_group("changes to the config").add_argument
    add("--loss", help="hinge, overlap, crf, ml or frame")
    add("--context", metavar="+M-N|Q+M-N", help="M future and N past frames; Q adds their products")
    add("--structure", help="chain, semi-markov or another structure")
    add("--vocabulary", help="majmin, sevenths, full or another vocabulary")
    add("--max-epochs", type=int, metavar="N", help="0 keeps the closed-form estimates")
    add("--seed", type=int, metavar="N")
    add(
        "--set",
        action="append",
        default=[],
        metavar="FIELD=VALUE",
        help="any other field, such as training.learning_rate=0.01",
    )
    add(
        "--search",
        metavar="FIELD=A,B,...",
        help="train with each value and keep the best, such as training.c=100,1000,10000",
    )
    add = parser.add_argument_group("hardware, as in Lightning").add_argument
    add("--accelerator", default="auto", help="auto, cpu, cuda, cuda:N or mps")
    add("--devices", default="1", metavar="N", help="processes on each node, or auto (default: 1)")
    add("--num-nodes", type=int, default=1, metavar="N")
    add("--strategy", default="auto", help="such as ddp")
    add("--precision", default="32-true", help="such as bf16-mixed")


def run(args: argparse.Namespace) -> int:
    from pytorch_lightning.utilities import rank_zero_only

    from chordnet.model.config_files import parse_yaml
    from chordnet.training import Hardware, search, train

    if getattr(rank_zero_only, "rank", 0):
        # Under DDP every process runs this command, and the first one speaks for all.
        logging.getLogger("chordnet").setLevel(logging.WARNING)
        warnings.simplefilter("ignore", InputWarning)
    corpora = [_weighted(text) for text in args.data]
    out = args.out or _default_folder(args)
    devices = int(args.devices) if args.devices.isdecimal() else args.devices
    hardware = Hardware(args.accelerator, devices, args.num_nodes, args.strategy, args.precision)
    options: dict[str, Any] = {"resume": args.resume, "init": args.init, "hardware": hardware}
    options |= {"data": [folder for folder, _ in corpora], "weights": [w for _, w in corpora]}
    options["teacher"] = args.teacher
    if args.search:
        field, text = _assignment("--search", args.search)
        values = [parse_yaml(value, f"--search {field}") for value in text.split(",")]
        path = search(_config(args, out), out, field, values, **options)
    else:
        path = train(_config(args, out), out, **options)
    rank_zero_only(print)(path)
    return 0


def _config(args: argparse.Namespace, out: Path) -> "Config":
    from chordnet.model import Config, load_config, load_model
    from chordnet.model.config import field_change, overlay
    from chordnet.model.config_files import parse_yaml
    from chordnet.training.run import CONFIG_FILE_NAME

    if args.config is None and args.resume and (out / CONFIG_FILE_NAME).is_file():
        config = load_config(out / CONFIG_FILE_NAME)
    elif args.config is None and args.init is not None:
        config = load_model(args.init).config
    else:
        # Only the spectrum has a range to set.
        spectrum = any(text.startswith("front_end.range_db=") for text in args.set)
        config = load_config(args.config or ("linear" if spectrum else "linear-nnls"))
    changes = [(_FIELDS[flag], v) for flag, v in vars(args).items() if flag in _FIELDS]
    if args.loss and args.max_epochs is None and not config.training.max_epochs:
        # Asking for a loss means asking to train with it, even of a closed-form system.
        changes.append(("training.max_epochs", type(config.training).max_epochs))
    for text in args.set:
        field, value = _assignment("--set", text)
        changes.append((field, parse_yaml(value, f"--set {field}")))
    values = config.to_dict()
    for field, value in changes:
        if value is not None:
            values = overlay(values, field_change(field, value))
    return Config.from_dict(values)


def _assignment(flag: str, text: str) -> tuple[str, str]:
    field, equals, value = text.partition("=")
    if not equals:
        raise UsageError(f"{flag}: expected FIELD=VALUE, got {text!r}")
    return field, value


def _weighted(text: str) -> tuple[Path, float]:
    folder, _, tail = text.rpartition(":")
    if Path(text).is_dir() or not folder or not Path(folder).is_dir():
        return Path(text), 1.0
    try:
        weight = float(tail)
    except ValueError:
        weight = math.nan
    if not 0 < weight <= 1000:
        raise UsageError(f"--data {text}: the weight must be a number above 0, up to 1000")
    return Path(folder), weight


def _default_folder(args: argparse.Namespace) -> Path:
    """`runs/CONFIG-N`: the next free one, or the latest one if resuming."""
    name = Path(args.config or ("tuned" if args.init else "linear")).stem
    folders = (_RUNS / f"{name}-{number}" for number in itertools.count(1))
    taken = list(itertools.takewhile(Path.exists, folders))
    return taken[-1] if args.resume and taken else _RUNS / f"{name}-{len(taken) + 1}"
