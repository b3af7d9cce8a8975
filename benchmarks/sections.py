"""Section boundaries and letters against Billboard's, by mir_eval.

    chordnet infer BILLBOARD -o HEARD --format json
    python benchmarks/sections.py BILLBOARD [--heard HEARD] [--split test]

Without --heard, the methods read the annotated chords.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import mir_eval
import numpy as np

from chordnet.analysis import find_sections
from chordnet.analysis.sections import name_sections
from chordnet.analysis.sources import Reader
from chordnet.data.billboard import read_sections
from chordnet.data.corpus import read_corpus
from chordnet.data.songs import Song
from chordnet.io.transcription import Transcription
from chordnet.theory import Segment
from chordnet.theory.segments import fill_gaps

# The spacing from 6 to 20 s that finds boundaries best on `valid`, and a usual section's length.
EVEN_SECONDS = (6, 18)
Method = Callable[[Transcription], list[Segment]]


def transcription(song: Song, heard: Path | None) -> Transcription:
    return Reader()(song.labels if heard is None else heard / song.name / "bothchroma.json")


def score(truth: list[Segment], found: list[Segment]) -> list[float]:
    """F-measures within the annotated span, whose two ends are not counted as boundaries."""
    start, duration = truth[0].start, truth[-1].end - truth[0].start
    sides = []
    for sections in (truth, found):
        moved = (replace(s, start=s.start - start, end=s.end - start) for s in sections)
        cut = fill_gaps(moved, duration, "N")
        sides += [np.array([(s.start, s.end) for s in cut]), [s.label for s in cut]]
    with warnings.catch_warnings():
        # mir_eval warns of a song left in one piece, and scores it 0.
        warnings.simplefilter("ignore")
        hits = [mir_eval.segment.detection(*sides[::2], w, trim=True)[2] for w in (0.5, 3)]
    pairs = mir_eval.segment.pairwise(*sides, frame_size=0.5)[2]
    return [*hits, pairs, mir_eval.segment.vmeasure(*sides, frame_size=0.5)[2]]


def evenly(seconds: int, song: Transcription) -> list[Segment]:
    return name_sections(song, np.arange(0, song.duration, seconds).tolist())


def by(method: str, song: Transcription) -> list[Segment]:
    return find_sections(song, method=method).sections


METHODS: dict[str, Method] = {
    **{f"Every {seconds} s": partial(evenly, seconds) for seconds in EVEN_SECONDS},
    **{f"`{name}`": partial(by, name) for name in ("cadence", "novelty", "repetition")},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("billboard", type=Path)
    parser.add_argument("--heard", type=Path, help="the model's transcriptions of Billboard")
    parser.add_argument("--split", default="test", choices=("valid", "test"))
    args = parser.parse_args()
    songs = read_corpus(args.billboard).split(args.split)
    pairs = [(read_sections(song), transcription(song, args.heard)) for song in songs]
    print("| Method | Boundaries, 0.5 s | Boundaries, 3 s | Pairwise | V-measure |")
    print("| --- | --- | --- | --- | --- |")
    for name, method in METHODS.items():
        means = np.mean([score(truth, method(song)) for truth, song in pairs], axis=0)
        print(f"| {name} | {' | '.join(f'{100 * mean:.1f}' for mean in means)} |")
    print(f"\n{len(songs)} songs.")


if __name__ == "__main__":
    main()
