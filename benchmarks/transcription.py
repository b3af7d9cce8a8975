"""File to labels on one core, against a peer in the same run; each stage; and a cold start.

    python benchmarks/transcription.py SONG... [--peers PYTHON] [--busy] [--stages]

The songs are joined and written as stereo at 44.1 kHz, once as 16-bit WAV and once as MP3. PYTHON
is an interpreter that has the peer; docs/speed.md says how to make one. Every figure is a median.
"""

# ruff: noqa: E402
import os
import sys

BUSY = "--busy" in sys.argv
# The libraries read these when they are imported.
for _name in ("OMP", "MKL", "OPENBLAS", "NUMBA"):
    os.environ.pop(f"{_name}_NUM_THREADS", None)
    os.environ.update({} if BUSY else {f"{_name}_NUM_THREADS": "1"})

import argparse
import collections
import contextlib
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr
import torch

from chordnet import Transcriber
from chordnet.features.frames import stack_frames
from chordnet.features.resampling import resample
from chordnet.io.audio import MAX_SECONDS, Audio
from chordnet.io.decoders import decode
from chordnet.model import Pipeline

RATE, HERE = 44100, Path(__file__).parent
Timer = Callable[[], float]


def timer(action: Callable[[], object], wall: bool = BUSY) -> Timer:
    """Processor time, unless the point is the time spent waiting."""
    clock = time.perf_counter if wall else time.process_time

    def run() -> float:
        start = clock()
        action()
        return clock() - start

    return run


def medians(timers: Mapping[str, Timer], repeats: int) -> dict[str, float]:
    """They take turns, so that a change in the machine's load falls on all. One round warms up."""
    rounds = [[run() for run in timers.values()] for _ in range(repeats + 1)][1:]
    return dict(zip(timers, map(statistics.median, zip(*rounds, strict=True)), strict=True))


@contextlib.contextmanager
def process(*command: object) -> Iterator["subprocess.Popen[str]"]:
    pipe = subprocess.PIPE
    with subprocess.Popen(list(map(str, command)), stdin=pipe, stdout=pipe, text=True) as child:
        try:
            yield child
        finally:
            child.kill()


def encode(songs: list[Path], folder: Path) -> list[Path]:
    mono = np.concatenate([Audio(song).read(RATE) for song in songs]).clip(-1, 1)
    stereo = np.stack([mono, 0.8 * np.roll(mono, 20)])
    soundfile.write(folder / "song.wav", stereo.T, RATE, "PCM_16")
    with av.open(str(folder / "song.mp3"), "w") as file:
        stream = file.add_stream("mp3", RATE, {"b": "192k", "compression_level": "9"})
        frame = av.AudioFrame.from_ndarray(stereo, format="fltp", layout="stereo")
        frame.sample_rate = RATE
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return [folder / "song.wav", folder / "song.mp3"]


def compare(transcriber: Transcriber, song: Path, args: argparse.Namespace) -> None:
    timers, duration = {"chordnet": timer(lambda: transcriber(song))}, transcriber(song).duration
    with contextlib.ExitStack() as stack:
        if args.peers:
            clock = "perf_counter" if BUSY else "process_time"
            script = HERE / "transcription_peers.py"
            peer = stack.enter_context(process(args.peers, script, args.peer, clock, song))

            def ask() -> float:
                assert peer.stdout is not None
                print(file=peer.stdin, flush=True)
                return float(peer.stdout.readline() or sys.exit(f"{args.peer} failed"))

            timers[args.peer] = ask
        times = medians(timers, args.repeats)
    print(f"{song.name}, {duration:.0f} s")
    for name, seconds in times.items():
        ratio = seconds / times["chordnet"]
        print(f"  {name:<10}{duration / seconds:7,.0f} times real time, {ratio:.2f} of our time")


@torch.no_grad()
def stages(transcriber: Transcriber, wav: Path, mp3: Path, repeats: int) -> None:
    model, blocks = transcriber.model, list(Audio(wav).blocks())
    front_end, pipeline = model.front_end, Pipeline(model)
    samples, target = torch.from_numpy(np.concatenate(blocks))[None], front_end.sample_rate
    resampled = [resample(samples, RATE, target, front_end.passband)[0].numpy()]
    rows = front_end.analyse_stream(resampled, target)[0][0]
    frames = stack_frames([transcriber.extract(wav)], samples.device)
    scores, lengths = model(frames.values, frames.lengths), torch.tensor([samples.shape[1]] * 4)
    actions: dict[str, Callable[[], object]] = {
        "decoding the MP3": lambda: collections.deque(decode(mp3, MAX_SECONDS), 0),
        "decoding the WAV": lambda: collections.deque(decode(wav, MAX_SECONDS), 0),
        "the same, and mixing down": lambda: collections.deque(Audio(wav).blocks(), 0),
        "spectra": lambda: front_end.analyse_stream(resampled, target),
        "the same, and resampling": lambda: front_end.analyse_stream(blocks, RATE),
        "tuning and NNLS": lambda: front_end.conclude(rows, None),
        "scorer": lambda: model(frames.values, frames.lengths),
        "Viterbi, marginals and keys": lambda: pipeline.labeller(scores, frames),
        "soxr as the resampler": lambda: soxr.resample(samples[0].numpy(), RATE, target, "MQ"),
        "four arrays, one at a time": lambda: transcriber([samples[0]] * 4, RATE),
        "four arrays in one batch": lambda: pipeline(samples.expand(4, -1), lengths, RATE),
    }
    for name, seconds in medians({n: timer(a) for n, a in actions.items()}, repeats).items():
        print(f"{name:<30}{1000 * seconds:6.0f} ms")


def cold_start(song: Path, model: str) -> None:
    def command(*arguments: object) -> Timer:
        words = [sys.executable, *map(str, arguments)]
        return timer(lambda: subprocess.run(words, capture_output=True, check=True), wall=True)

    infer = command(HERE.parent / "infer.py", song, "--model", model, "--device", "cpu")
    whole, bare = medians({"infer": infer, "torch": command("-c", "import torch")}, 3).values()
    print(f"infer.py {song.name} from cold: {whole:.2f} s, {whole / bare:.2f} of `import torch`")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("songs", nargs="+", type=Path)
    add("--model", default="default")
    add("--peers", metavar="PYTHON")
    add("--peer", choices=("essentia", "madmom"), default="essentia")
    add("--repeats", type=int, default=5)
    add("--busy", action="store_true", help="default thread counts, and a spinner on each core")
    add("--stages", action="store_true", help="also time each stage, and a cold start")
    args = parser.parse_args()
    transcriber = Transcriber(args.model, "cpu")
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        wav, mp3 = encode(args.songs, Path(folder))
        for _ in range((os.cpu_count() or 1) * BUSY):
            stack.enter_context(process(sys.executable, "-c", "while True: pass"))
        for song in (wav, mp3):
            compare(transcriber, song, args)
        if args.stages:
            stages(transcriber, wav, mp3, args.repeats)
            cold_start(mp3, args.model)


if __name__ == "__main__":
    main()
