"""How early or late a model places chord changes, in milliseconds.

python benchmarks/timing.py [RECORDINGS] [--model NAME|FILE]

Synthesized pieces have exact labels. In RECORDINGS, each change is set against the nearest beat
in NAME.beats, which another model found.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from chordnet import Transcriber, Transcription
from chordnet.symbolic.piece import SAMPLE_RATE
from chordnet.synth.compose import compose
from chordnet.synth.render import render
from chordnet.theory import KEYS

SOUNDS = {
    "plucked and struck": ("guitar", "guitar", "piano"),
    "sustained": ("strings", "accordion"),
    "band": ("pop", "rock", "folk", "soul"),
}
PIECES = 8
# A change further than this from every true one is a wrong chord, not a mistimed one.
REACH = 0.35

Times = NDArray[np.float64]


def errors(heard: Transcription, truth: Times) -> Times:
    """Seconds from the nearest true time to each change of chord."""
    gaps = np.array([chord.start for chord in heard.chords[1:]])[:, None] - truth
    nearest = gaps[np.arange(len(gaps)), np.abs(gaps).argmin(1)]
    return nearest[np.abs(nearest) < REACH]


def synthesized(transcriber: Transcriber, styles: tuple[str, ...]) -> Iterator[Times]:
    for index in range(PIECES):
        random = np.random.default_rng([101, index])
        piece = compose(styles[index % len(styles)], random, KEYS[5 * index % 24])
        heard = transcriber(render(piece, random), SAMPLE_RATE)
        yield errors(heard, np.array([chord.start for chord in piece.chords[1:]]))


def recorded(transcriber: Transcriber, folder: Path) -> Iterator[Times]:
    for path in sorted(folder.glob("*.beats")):
        yield errors(transcriber(path.with_suffix(".ogg")), np.loadtxt(path)[:, 0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="?", type=Path)
    parser.add_argument("--model", default="default")
    args = parser.parse_args()
    transcriber = Transcriber(args.model)
    sets = {name: synthesized(transcriber, styles) for name, styles in SOUNDS.items()}
    if args.recordings:
        sets["recordings"] = recorded(transcriber, args.recordings)
    print(f"{'':20}{'changes':>8}{'median':>8}{'median size':>13}{'within 50':>11}")
    for name, songs in sets.items():
        found = 1000 * np.concatenate(list(songs))
        size = np.abs(found)
        figures = f"{np.median(found):8.0f}{np.median(size):13.0f}{np.mean(size < 50):11.0%}"
        print(f"{name:20}{len(found):8}{figures}", flush=True)


if __name__ == "__main__":
    main()
