"""The listener's accuracy against its lag, and its load on a core.

python benchmarks/listening.py DATA [--lags 0.3 1] [--model NAME|FILE] [--stream N]

The scorer is causal, so one pass over a song's chroma gives all that it would say at each moment.
Those scores are replayed to the decoder at each lag. --stream instead pushes the samples of every
Nth recording through a Listener, which also runs its own tuning and level, and times that.
"""

import argparse
import math
import statistics
import time
from pathlib import Path

import torch
from torch import Tensor

from chordnet import ChordChange, Listener, Transcriber
from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_frames
from chordnet.data.songs import Song
from chordnet.emissions.network import read_outputs
from chordnet.evaluation.metrics import Tally, chord_scores
from chordnet.inference.fixed_lag import FixedLagDecoder
from chordnet.io.audio import Audio
from chordnet.model import ChordModel, load_model
from chordnet.theory import Segment

RATE, BLOCK = 44100, 1024


def scores_over_time(values: Tensor, model: ChordModel) -> list[Tensor]:
    """For each step, (frames, labels): its own two frames and those whose future they are."""
    network, memory = model.emission, {}
    pieces = values[None, : len(values) // 2 * 2].split(2 * network.window, 1)
    steps = torch.cat([network.encode(piece, memory) for piece in pieces], 3)
    views = []
    for reach in range(network.future, -1, -1):
        chords = read_outputs(network.look_ahead(steps, memory, torch.tensor([reach]))).chords
        views.append(chords[0].unflatten(0, (-1, 2)).roll(reach, 0))
    return list(torch.cat(views, 1))


def replay(
    scores: list[Tensor], silent: Tensor, lag: float, model: ChordModel
) -> list[ChordChange]:
    front = model.front_end
    seconds, wait = front.hop / front.sample_rate, (front.size - front.lead) / front.sample_rate
    decoder, changes = FixedLagDecoder(model, seconds), []
    for step, newest in enumerate(scores):
        decoder.revise(newest, silent[2 * step : 2 * step + 2])
        changes += decoder.decide((2 * step + 3) * seconds + wait - lag)
    return changes + decoder.decide(math.inf)


def majmin(song: Song, changes: list[ChordChange]) -> Tally:
    ends = [*(change.start for change in changes[1:]), song.chords[-1].end + 60]
    heard = [Segment(c.start, end, c.label) for c, end in zip(changes, ends, strict=True)]
    return chord_scores(song.chords, heard, ["majmin"])["majmin"]


def curve(songs: list[Song], lags: list[float], model: ChordModel) -> list[Tally]:
    """At each lag, and last for the default model on the whole song."""
    totals, whole = [Tally()] * (len(lags) + 1), Transcriber()
    for song, frames in load_frames(songs, model):
        scores = scores_over_time(frames.values, model)
        row = [majmin(song, replay(scores, frames.silent, lag, model)) for lag in lags]
        row.append(chord_scores(song.chords, whole(song.source).chords, ["majmin"])["majmin"])
        totals = [total + tally for total, tally in zip(totals, row, strict=True)]
    return totals


def stream(songs: list[Song], lag: float, model: ChordModel) -> None:
    total, loads = Tally(), []
    for song in songs:
        samples, listener = Audio(song.source).read(RATE), Listener(RATE, lag, model=model)
        began = time.process_time()
        blocks = (samples[start : start + BLOCK] for start in range(0, len(samples), BLOCK))
        changes = [change for block in blocks for change in listener.push(block)]
        loads.append((time.process_time() - began) * RATE / len(samples))
        total += majmin(song, changes + listener.close())
    replayed = curve(songs, [lag], model)[0]
    print(f"{len(songs)} recordings at {lag:g} s: {total.share:.1%} majmin, ", end="")
    print(f"{replayed.share:.1%} replayed. Median load: {statistics.median(loads):.1%} of a core.")


@torch.inference_mode()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds billboard and recordings")
    parser.add_argument("--lags", type=float, nargs="+", default=[1, 0.3, 0.6, 2])
    parser.add_argument("--model", default="live")
    parser.add_argument("--stream", type=int, metavar="N")
    args = parser.parse_args()
    torch.set_num_threads(1)
    model, recordings = load_model(args.model), read_corpus(args.data / "recordings").songs
    if args.stream:
        return stream(recordings[:: args.stream], args.lags[0], model)
    lags = sorted(args.lags)
    print("| Lag |", *(f"{lag:g} s |" for lag in lags), "Whole song, default model |")
    valid = read_corpus(args.data / "billboard").split("valid")
    for name, songs in (("Billboard `valid`", valid), ("`recordings`", recordings)):
        cells = (f"{100 * (tally.share or 0):.1f} |" for tally in curve(songs, lags, model))
        print(f"| {name} |", *cells, flush=True)


if __name__ == "__main__":
    main()
