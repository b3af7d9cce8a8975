"""Lee's experiment: train on growing shares of a synthesized corpus, and score on real music.

python benchmarks/synth_lee.py CORPUS DATA/billboard -o DIR [--split valid]
"""

import argparse
import json
from pathlib import Path

import numpy as np

from chordnet.data.corpus import read_corpus
from chordnet.evaluation import evaluate_model
from chordnet.inference import Transcriber
from chordnet.model import load_config
from chordnet.synth.corpus import MANIFEST
from chordnet.synth.specs import SUFFIXES
from chordnet.training import train


def link_share(corpus: Path, share: float, folder: Path) -> float:
    """Fill `folder` with links to a share of the pieces, and return their hours. Shares nest."""
    lines = (corpus / MANIFEST).read_text().splitlines()
    order = np.random.default_rng(0).permutation(len(lines))
    chosen = [lines[index] for index in order[: round(share * len(lines))]]
    entries = [json.loads(line) for line in chosen]
    for name in (entry["name"] + suffix for entry in entries for suffix in SUFFIXES):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if not (folder / name).exists():
            (folder / name).symlink_to((corpus / name).resolve())
    (folder / MANIFEST).write_text("\n".join(chosen) + "\n")
    return sum(entry["duration"] for entry in entries) / 3600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("billboard", type=Path)
    parser.add_argument("-o", "--out", type=Path, required=True)
    parser.add_argument("--config", default="synthesized")
    parser.add_argument("--shares", type=float, nargs="+", default=[1 / 16, 1 / 4, 1])
    parser.add_argument("--split", choices=("valid", "test"), default="test")
    args = parser.parse_args()
    config, songs = load_config(args.config), read_corpus(args.billboard).split(args.split)
    print("| Hours | Epochs | root | majmin |")
    for share in args.shares:
        run = args.out / f"share-{share:g}"
        hours = link_share(args.corpus, share, run / "corpus")
        # A small corpus gets more passes, or it would be short of updates as well as of music.
        epochs = round(config.training.max_epochs / share**0.5)
        model = run / "model.safetensors"
        if not model.exists():
            train(config.updated({"training": {"max_epochs": epochs}}), run, [run / "corpus"])
        pooled = evaluate_model(Transcriber(model), songs).to_dict()["pooled"]
        figures = " | ".join(f"{100 * pooled[rule]:.1f}" for rule in ("root", "majmin"))
        print(f"| {hours:.2f} | {epochs} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
