"""Section boundaries and letters against Billboard's, by mir_eval.

    chordnet infer BILLBOARD -o HEARD --format json
    python benchmarks/sections.py BILLBOARD [--heard HEARD] [--split test]

Without --heard, the methods read the annotated chords. The last lines judge the sheet's repeats.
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
from chordnet.analysis.sections.repetition import repetition_boundaries
from chordnet.analysis.sources import Reader
from chordnet.data.billboard import read_bars, read_sections
from chordnet.data.corpus import read_corpus
from chordnet.data.songs import Song
from chordnet.io.transcription import Transcription
from chordnet.report.sheet import lay_out
from chordnet.theory import Segment
from chordnet.theory.segments import fill_gaps, labels_at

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
    **{f"`{name}`": partial(by, name) for name in ("cadence", "novelty")},
    "The network's peaks alone": lambda song: name_sections(song, repetition_boundaries(song)),
    "`repetition`": partial(by, "repetition"),
}


def repeats(truth: list[Segment], song: Transcription) -> list[float]:
    """The majmin recall of the chords as heard and on the sheet, and the share of bars written."""
    parts = lay_out(song).parts
    cells = [cell for part in parts for bar in part.bars for cell in bar.cells]
    times = np.arange(cells[0].start, parts[-1].bars[-1].end, 0.1)
    written = np.searchsorted([cell.start for cell in cells], times, "right") - 1
    wanted, recalls = labels_at(truth, times, "X"), []
    for labels in (
        labels_at(song.chords, times, "N"),
        [song.chords[cells[i].chord].label for i in written],
    ):
        pairs, counts = np.unique([wanted, labels], return_counts=True, axis=1)
        hits = mir_eval.chord.majmin(*pairs.tolist())
        recalls.append(counts[hits > 0].sum() / max(counts[hits >= 0].sum(), 1))
    bars = sum(len(line.bars) for part in parts for line in part.lines)
    return [*recalls, bars / sum(len(part.bars) for part in parts)]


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
    barred = [
        (truth, replace(heard, **vars(read_bars(song))))
        for song, (truth, heard) in zip(songs, pairs, strict=True)
    ]
    rows = [(name, method, pairs) for name, method in METHODS.items()]
    for name, method, given in [*rows, ("`repetition`, annotated bars", rows[-1][1], barred)]:
        means = np.mean([score(truth, method(song)) for truth, song in given], axis=0)
        print(f"| {name} | {' | '.join(f'{100 * mean:.1f}' for mean in means)} |")
    folds = [repeats(song.chords, heard) for song, (_, heard) in zip(songs, barred, strict=True)]
    before, after, kept = 100 * np.mean(folds, axis=0)
    print(f"\n{len(songs)} songs. In annotated bars, majmin recall is {before:.1f} as heard")
    print(f"and {after:.1f} on the sheet, and folding leaves {kept:.0f}% of the bars.")


if __name__ == "__main__":
    main()
