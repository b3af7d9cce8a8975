"""Train configs on synthesized music alone, and score them on real recordings, as is and aged.

    python benchmarks/configs.py DATA/recordings -o DIR [CONFIG ...] [--data CORPUS]

`hinge` stands for `--loss hinge --context +2-0`, and `default` for the shipped model. Models and
test audio are kept in DIR, so an interrupted run goes on.
"""

import argparse
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr
from ageing import RATE, age

from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_frames
from chordnet.data.songs import Song
from chordnet.evaluation.metrics import Tally, chord_scores
from chordnet.inference import Transcriber
from chordnet.io.atomic import write_atomically
from chordnet.io.formats import format_segments
from chordnet.model import load_config
from chordnet.synth.corpus import build_corpus
from chordnet.synth.specs import Options, composing_jobs
from chordnet.training import train

CONFIGS = sorted(path.stem for path in (Path(__file__).parents[1] / "configs").glob("*.yaml"))
KINDS = ("song", "played", "electronic", "metal")


def aged(songs: Sequence[Song], folder: Path) -> list[Song]:
    def read(song: Song) -> np.ndarray:
        samples: np.ndarray = soxr.resample(*soundfile.read(song.source), RATE)
        return samples

    for index, song in enumerate(songs):
        if not (labels := folder / f"{song.name}.lab").exists():
            random = np.random.default_rng(zlib.crc32(song.name.encode()))
            audio, speed = age(read(song), read(songs[index - len(songs) // 2]), random)
            folder.mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / f"{song.name}.wav", audio, RATE)
            chords = [replace(c, start=c.start / speed, end=c.end / speed) for c in song.chords]
            write_atomically(labels, format_segments(chords))
    return read_corpus(folder).songs


def chordless(folder: Path) -> list[Song]:
    """Drums alone and noise alone, dry, from a seed that the built-in corpus does not use."""
    jobs = composing_jobs(24, Options(seed=99, clean=True), ("drums", "noise"))
    build_corpus(jobs, folder, print, workers=1)
    return read_corpus(folder).songs


def trained(name: str, out: Path, data: Sequence[Path]) -> Transcriber:
    if name == "default":
        return Transcriber()
    config = load_config("linear-nnls" if name == "hinge" else name)
    if name == "hinge":
        config = config.updated({"context": "+2-0", "training": {"loss": "hinge"}})
    if not (finished := out / name / "finished").exists():
        train(config, out / name, data, resume=True)
        finished.touch()
    return Transcriber(out / name)


def majmin(transcriber: Transcriber, songs: Sequence[Song], *kinds: str) -> list[str]:
    """In percent, over the songs whose names start with each of `kinds`."""
    totals = dict.fromkeys(kinds, Tally())
    for song, frames in load_frames(songs, transcriber.model):
        heard = transcriber.label([frames])[0].transcription.chords
        tally = chord_scores(song.chords, heard, ["majmin"])["majmin"]
        for kind in filter(song.name.startswith, kinds):
            totals[kind] += tally
    return [
        f"{100 * tally.share:.1f}" if tally.share is not None else "" for tally in totals.values()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("configs", nargs="*", default=["default", "hinge", *CONFIGS])
    parser.add_argument("-o", "--out", type=Path, required=True)
    parser.add_argument("--data", type=Path, action="append", default=[])
    args = parser.parse_intermixed_args()
    songs = read_corpus(args.recordings).songs
    worn, empty = aged(songs, args.out / "aged"), chordless(args.out / "chordless")
    columns = ["Config", "All", *KINDS, "Aged", *KINDS, "N in drums", "N in noise"]
    print("|", " | ".join(columns), "|\n|" + " --- |" * len(columns))
    for name in args.configs:
        transcriber = trained(name, args.out, args.data)
        figures = [majmin(transcriber, each, "", *KINDS) for each in (songs, worn)]
        figures.append(majmin(transcriber, empty, "drums", "noise"))
        print(f"| `{name}` |", " | ".join(cell for row in figures for cell in row), "|", flush=True)


if __name__ == "__main__":
    main()
