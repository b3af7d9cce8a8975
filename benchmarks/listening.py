"""The listener's accuracy against its lag, beside whole-song transcription, and its load on a core.

python benchmarks/listening.py DATA [--lags 0.3 1] [--model NAME|FILE]
"""

import argparse
import math
import time
from pathlib import Path

import torch

from chordnet import ChordChange, Listener, Transcriber
from chordnet.data.corpus import read_corpus
from chordnet.evaluation.metrics import chord_scores, pool
from chordnet.inference.fixed_lag import FixedLagDecoder
from chordnet.io.audio import Audio
from chordnet.io.discovery import is_chroma
from chordnet.model import ChordModel, load_model
from chordnet.theory import Segment

RATE, BLOCK = 22050, 1024


@torch.no_grad()
def follow_chroma(path: Path, lag: float, model: ChordModel) -> list[ChordChange]:
    """Two frames at a time, each pair at the moment that its audio would have arrived."""
    frames, front = model.extractor(path), model.front_end
    seconds, wait = front.hop / front.sample_rate, (front.size - front.lead) / front.sample_rate
    decoder, changes = FixedLagDecoder(model, seconds), []
    for first in range(0, len(frames) - 1, 2):
        decoder.hear(frames.values[first : first + 2], frames.silent[first : first + 2])
        changes += decoder.decide((first + 3) * seconds + wait - lag)
    return changes + decoder.decide(math.inf)


def follow(path: Path, lag: float, model: ChordModel, loads: list[float]) -> list[Segment]:
    if is_chroma(path):
        changes = follow_chroma(path, lag, model)
    else:
        samples, listener = Audio(path).read(RATE), Listener(RATE, lag, model=model)
        began = time.process_time()
        blocks = (samples[start : start + BLOCK] for start in range(0, len(samples), BLOCK))
        changes = [change for block in blocks for change in listener.push(block)]
        changes += listener.close()
        loads.append((time.process_time() - began) * RATE / len(samples))
    ends = [*(change.start for change in changes[1:]), 1e5]
    return [Segment(c.start, end, c.label) for c, end in zip(changes, ends, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds billboard and recordings")
    parser.add_argument("--lags", type=float, nargs="+", default=[0.3, 0.6, 1, 2])
    parser.add_argument("--model", default="live")
    args = parser.parse_args()
    torch.set_num_threads(1)
    sets = [
        read_corpus(args.data / "billboard").split("valid"),
        read_corpus(args.data / "recordings").songs,
    ]
    model, whole, loads = load_model(args.model), Transcriber(), list[float]()
    print("| Lag | Billboard `valid` | `recordings` |\n| --- | --- | --- |")
    for lag in [*args.lags, None]:
        cells = []
        for songs in sets:
            heard = (
                follow(song.source, lag, model, loads) if lag else whole(song.source).chords
                for song in songs
            )
            pairs = zip(songs, heard, strict=True)
            scores = pool(chord_scores(song.chords, chords, ["majmin"]) for song, chords in pairs)
            cells.append(f"{100 * (scores['majmin'].share or 0):.1f}")
        print(f"| {f'{lag:g} s' if lag else 'Whole song'} | {' | '.join(cells)} |", flush=True)
    print(f"\nThe median share of one core: {torch.tensor(loads).median():.1%}.")


if __name__ == "__main__":
    main()
