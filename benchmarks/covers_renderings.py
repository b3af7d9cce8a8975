"""Render OpenEWLD lead sheets twice and transcribe them, for benchmarks/covers.py.

    python benchmarks/covers_renderings.py OPENEWLD DIR

Each rendering has its own band, key and tempo. The second also loses its first quarter and plays
its last third twice. The audio is kept, so that a second run only transcribes.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile

from chordnet import Transcriber
from chordnet.cli import main as chordnet
from chordnet.io.atomic import write_atomically
from chordnet.io.discovery import find_files, is_score
from chordnet.io.formats import format_json

SHEETS = 12


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("openewld", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    scores = list(find_files(args.openewld, is_score))
    chosen = [str(path) for path in scores[:: len(scores) // SHEETS][:SHEETS]]
    transcriber = Transcriber()
    for seed in (0, 1):
        folder = args.out / f"audio-{seed}"
        chordnet(["synth", *chosen, "-o", str(folder), "--seed", str(seed), "--jobs", "1"])
        for path in sorted(folder.glob("*.flac")):
            audio, rate = soundfile.read(path, dtype="float32")
            if seed:
                audio = np.concatenate([audio[len(audio) // 4 :], audio[-len(audio) // 3 :]])
            heard = format_json(transcriber(audio, rate))
            write_atomically(args.out / path.stem / f"{seed}.json", heard)


if __name__ == "__main__":
    main()
