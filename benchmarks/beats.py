"""Beats and bar lines against labels by mir_eval's F-measure, and what snapping does to chords.

python benchmarks/beats.py recordings FOLDER    NAME.ogg, NAME.beats and NAME.lab
python benchmarks/beats.py rwc FOLDER           the MIDI files of RWC 2.0, rendered
python benchmarks/beats.py billboard FOLDER     chroma, with the annotated beats given
python benchmarks/beats.py speed FILE           CPU time, warm and from a cold start
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import mir_eval
import numpy as np

from chordnet import Transcriber
from chordnet.data.billboard import read_bars
from chordnet.data.corpus import read_corpus
from chordnet.io.annotations import read_chords
from chordnet.io.audio import Audio
from chordnet.io.beats import Pulse, read_beats
from chordnet.io.transcription import Transcription
from chordnet.symbolic.piece import SAMPLE_RATE
from chordnet.symbolic.readers import read_score
from chordnet.synth.grooving import excerpt
from chordnet.synth.render import render
from chordnet.theory import Segment
from chordnet.theory.segments import labels_at

Rows = Iterator[tuple[str, dict[str, float]]]
RWC_START, RWC_END, RWC_EVERY = 20, 50, 6  # seconds, and pieces


def rhythm_scores(truth: Pulse, song: Transcription) -> dict[str, float]:
    """Within 70 ms, and without the first five seconds, as is usual."""
    pairs = {"Beats": (truth.beats, song.beats), "Bar lines": (truth.downbeats, song.downbeats)}
    return {
        name: mir_eval.beat.f_measure(*(mir_eval.beat.trim_beats(np.array(t)) for t in times))
        for name, times in pairs.items()
    }


def recalls(truth: list[Segment], plain: Transcription, snapped: Transcription) -> dict[str, float]:
    """The share of the time, in steps of 20 ms, for which the major or minor triad is right."""
    times = np.arange(0.01, truth[-1].end, 0.02).tolist()
    wanted, scores = labels_at(truth, times, "X"), {}
    for name, song in {"Chords": plain, "Chords on beats": snapped}.items():
        pairs, counts = np.unique(
            [wanted, labels_at(song.chords, times, "N")], False, False, True, 1
        )
        hits = mir_eval.chord.majmin(*pairs.tolist())
        scores[name] = float(counts[hits > 0].sum() / max(counts[hits >= 0].sum(), 1))
    return scores


def recordings(folder: Path) -> Rows:
    plain, tracking = Transcriber(), Transcriber(beats=True)
    for path in sorted(folder.glob("*.ogg")):
        sound = plain.read(path)
        song, truth = tracking(sound), read_beats(path.with_suffix(".beats"))
        chords = recalls(read_chords(path.with_suffix(".lab")), plain(sound), song)
        yield path.stem.split("-")[0], rhythm_scores(truth, song) | chords


def rwc(folder: Path) -> Rows:
    tracking = Transcriber(beats=True)
    for path in sorted(folder.glob("MIDI_aligned/*/*.mid"))[::RWC_EVERY]:
        truth = read_beats(folder / "beats" / path.parent.name / f"{path.stem}.csv")
        piece = replace(read_score(path).piece, beats=truth.beats, downbeats=truth.downbeats)
        piece = excerpt(piece, RWC_START, RWC_END)
        song = tracking(render(piece, np.random.default_rng(0)), SAMPLE_RATE)
        yield path.parent.name, rhythm_scores(Pulse(piece.beats, piece.downbeats, None), song)


def billboard(folder: Path) -> Rows:
    """Only the beats' times are given, so that the bar lines come from the chords alone."""
    plain = Transcriber()
    for entry in read_corpus(folder).split("valid"):
        frames, truth = plain.extract(entry.source), read_bars(entry)
        song = plain(replace(frames, beats=truth.beats))
        lines = {"Bar lines": rhythm_scores(truth, song)["Bar lines"]}
        yield "valid", lines | recalls(entry.chords, plain(frames), song)


def speed(path: Path) -> None:
    def spent() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    def compare(title: str, runs: dict[str, Callable[[], object]]) -> None:
        seconds = defaultdict(list)
        for name, run in [*runs.items()] * 4:
            start = spent()
            run()
            seconds[name].append(spent() - start)
        base, *_ = medians = [statistics.median(each[1:]) for each in seconds.values()]
        for name, median in zip(runs, medians, strict=True):
            print(f"{title}, {name}: {median:.3f} s, {median / base:.2f} times")

    def command(name: str) -> Callable[[], object]:
        script = Path(__file__).parent.parent / "infer.py"
        words = [sys.executable, str(script), str(path), "--format", name]
        return lambda: subprocess.run(words, check=True, capture_output=True)

    plain, tracking, samples = Transcriber(), Transcriber(beats=True), Audio(path).read(44_100)
    compare("File", {"chords": lambda: plain(path), "beats": lambda: tracking(path)})
    compare(
        "Array",
        {"chords": lambda: plain(samples, 44_100), "beats": lambda: tracking(samples, 44_100)},
    )
    compare("Cold", {name: command(name) for name in ("lab", "chart", "html")})


def print_table(rows: Iterable[tuple[str, dict[str, float]]]) -> None:
    kinds = defaultdict(list)
    for kind, scores in rows:
        kinds[kind].append(scores)
    kinds["All"] = [scores for each in kinds.values() for scores in each]
    names = list(kinds["All"][0])
    print(f"| Kind | Pieces | {' | '.join(names)} |\n{'| --- ' * (len(names) + 2)}|")
    for kind, each in kinds.items():
        means = (100 * np.mean([scores[name] for scores in each]) for name in names)
        print(f"| {kind} | {len(each)} | {' | '.join(f'{mean:.1f}' for mean in means)} |")


def main() -> None:
    sets = {read.__name__: read for read in (recordings, rwc, billboard)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=[*sets, "speed"])
    parser.add_argument("path", type=Path)
    args = parser.parse_args()
    if args.what == "speed":
        speed(args.path)
    else:
        print_table(sets[args.what](args.path))


if __name__ == "__main__":
    main()
