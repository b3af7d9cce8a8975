"""File to labels on one core: each stage, the peers in the same run, and a cold start.

    python benchmarks/transcription.py [SONG...] [--peers PYTHON]

With no SONG it renders four minutes of stereo at 44.1 kHz, as 16-bit WAV and as MP3. PYTHON is an
interpreter that has Essentia and madmom; docs/speed.md says how to make one.
"""

# ruff: noqa: E402
import os

# The libraries read these when they are imported.
for _name in ("OMP", "MKL", "OPENBLAS", "NUMBA"):
    os.environ[f"{_name}_NUM_THREADS"] = "1"

import argparse
import collections
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np
import soundfile
import torch

from chordnet import Transcriber
from chordnet.inference.prediction import hear
from chordnet.io.audio import MAX_SECONDS, Audio
from chordnet.io.decoders import decode

RATE, SECONDS = 44100, 240
HERE = Path(__file__).parent


def best(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def render(folder: Path) -> list[Path]:
    from chordnet.synth.builtin import render_demo

    render_demo(folder / "demo.wav")
    mono = np.resize(Audio(folder / "demo.wav").read(RATE), RATE * SECONDS)
    stereo = np.stack([mono, 0.8 * np.roll(mono, 20)])
    soundfile.write(folder / "song.wav", stereo.T, RATE, "PCM_16")
    with av.open(str(folder / "song.mp3"), "w") as file:
        stream = file.add_stream("mp3", RATE, {"b": "192k", "compression_level": "9"})
        frame = av.AudioFrame.from_ndarray(stereo, format="fltp", layout="stereo")
        frame.sample_rate = RATE
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return [folder / "song.wav", folder / "song.mp3"]


@torch.no_grad()
def stages(transcriber: Transcriber, song: Path, repeats: int) -> dict[str, float]:
    """Seconds in each stage. Two of them are differences, as a stream cannot be timed apart."""
    model = transcriber.model
    front_end, frames = model.extractor.front_end, transcriber.extract(song)
    band = front_end.sample_rate, front_end.passband
    blocks = list(Audio(song).blocks(*band))
    analysed = front_end.analyse(torch.from_numpy(np.concatenate(blocks)))
    batch = frames.values[None], torch.tensor([len(frames)])
    scores = model(*batch)
    decoding = best(lambda: collections.deque(decode(song, MAX_SECONDS), 0), repeats)
    reading = best(lambda: list(Audio(song).blocks(*band)), repeats)
    chroma = best(lambda: front_end.conclude(analysed, None), repeats)
    return {
        "audio decoding": decoding,
        "mixing and resampling": reading - decoding,
        "STFT": best(lambda: front_end.stream(blocks, None), repeats) - chroma,
        "tuning and NNLS": chroma,
        "network": best(lambda: model(*batch), repeats),
        "Viterbi, marginals and keys": best(lambda: hear(model, frames, scores), repeats),
    }


def measure(transcriber: Transcriber, song: Path, peers: str | None, repeats: int) -> None:
    duration = transcriber(song).duration
    ours = best(lambda: transcriber(song), repeats)
    print(f"\n{song.name}, {duration:.0f} s\nchordnet: {duration / ours:,.0f} times real time")
    times = stages(transcriber, song, repeats)
    for stage, seconds in times.items():
        print(f"  {stage:<28}{1000 * seconds:6.0f} ms{seconds / sum(times.values()):6.0%}")
    for peer in ("essentia", "madmom") if peers else ():
        command = [str(peers), str(HERE / "transcription_peers.py"), peer, str(repeats), str(song)]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            print(f"{peer}: failed: {result.stderr.strip().splitlines()[-1][:90]}")
            continue
        theirs = float(result.stdout.split()[-1])
        speed = f"{duration / theirs:,.0f} times real time"
        print(f"{peer}: {speed}; chordnet is {theirs / ours:.2f} times as fast")


def cold_start(song: Path, model: str, repeats: int) -> None:
    def run(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return best(lambda: subprocess.run(command, capture_output=True, check=True), repeats)

    bare = run("-c", "import torch")
    whole = run(str(HERE.parent / "infer.py"), str(song), "--model", model)
    print(f"\nCold infer.py {song.name}: {whole:.2f} s, {whole / bare:.2f} times `import torch`")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", nargs="*", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--peers", metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    transcriber = Transcriber(args.model, "cpu")
    with tempfile.TemporaryDirectory() as folder:
        songs = args.songs or render(Path(folder))
        for song in songs:
            measure(transcriber, song, args.peers, args.repeats)
        cold_start(songs[-1], args.model, min(args.repeats, 3))


if __name__ == "__main__":
    main()
