"""Check a device's kernels against the reference, and print each stage's throughput on it.

    python benchmarks/gpu.py [--device cuda] [--batch 16] [--seconds 210] [--audio FILE]

The exit status is 1 if a check fails. The music is the synthesized demo unless `--audio` names a
recording, and is repeated to fill each song. With `--device cpu` it checks the CPU's kernels.
"""

import argparse
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from chordnet import ChordnetError, Transcriber, Transcription
from chordnet.devices import resolve_device
from chordnet.errors import cause_of
from chordnet.features.resampling import resample
from chordnet.io.audio import Audio
from chordnet.model import Pipeline
from chordnet.structure import Chain, SemiMarkov
from chordnet.synth.builtin import render_demo
from chordnet.theory.segments import labels_at

RATE = 44100
# A named back end raises where `auto` would fall back, so a fault cannot pass unseen.
BACKENDS = {"cuda": "triton", "cpu": "numba", "mps": "auto"}
LABELS, DURATIONS = (25, 170), 12
TOLERANCE = 1e-3
# Rounding may move a chord change by a frame.
AGREEMENT = 0.99


def kernel_errors(kind: type, labels: int, frames: int, device: torch.device) -> dict[str, float]:
    """How far each result is from plain torch's in double precision on the CPU."""
    torch.manual_seed(0)
    lengths = torch.tensor([frames, frames // 2 + 1, 1])
    scores = [3 * torch.randn(len(lengths), frames, labels), torch.randn(labels, labels)]
    scores[1][0, 1:4] = -math.inf
    scores += [torch.randn(DURATIONS, labels)] if kind is SemiMarkov else []

    def results(backend: str, place: torch.device, dtype: torch.dtype) -> dict[str, Tensor]:
        given = [each.to(place, dtype, copy=True).requires_grad_() for each in scores]
        model = kind(*given, lengths=lengths.to(place), backend=backend)
        log_partition = model.log_partition()
        gradients = torch.autograd.grad(log_partition.sum(), given[1:])
        return {
            "Viterbi": model.viterbi(),
            "log-partition": log_partition,
            "marginals": model.marginals(),
            "gradients": torch.cat([gradient.flatten() for gradient in gradients]),
        }

    expected = results("torch", torch.device("cpu"), torch.float64)
    errors = {}
    for name, found in results(BACKENDS[device.type], device, torch.float32).items():
        wanted = expected[name].detach()
        errors[name] = float(((found.detach().cpu() - wanted).abs() / wanted.abs().clamp(1)).max())
    return errors


def check_kernels(device: torch.device, frames: int) -> bool:
    print(f"\nLargest errors of the {BACKENDS[device.type]!r} kernels (allowed: {TOLERANCE})")
    verdicts = []
    for kind, labels in [(kind, labels) for kind in (Chain, SemiMarkov) for labels in LABELS]:
        try:
            errors = kernel_errors(kind, labels, frames, device)
            verdicts.append(all(error <= TOLERANCE for error in errors.values()))
            text = ", ".join(f"{name} {error:.0e}" for name, error in errors.items())
        except Exception as error:
            verdicts.append(False)
            text = cause_of(error)
        print(f"  {_verdict(verdicts[-1])} {kind.__name__}, {labels} labels: {text}")
    return all(verdicts)


def check_labels(transcriber: Transcriber, songs: list[np.ndarray], model: str) -> bool:
    """The shortest song has the most padding."""
    in_batch, alone = transcriber(songs, RATE)[-1], Transcriber(model, "cpu")(songs[-1], RATE)

    def chords(song: Transcription) -> np.ndarray:
        return np.array(labels_at(song.chords, np.arange(0, alone.duration, 0.01).tolist(), ""))

    share = float(np.mean(chords(in_batch) == chords(alone)))
    verdict = _verdict(share >= AGREEMENT)
    print(
        f"  {verdict} In a batch, a song has the chords that it has alone on the CPU: {share:.1%}"
    )
    return share >= AGREEMENT


@torch.no_grad()
def time_stages(transcriber: Transcriber, songs: list[np.ndarray], repeats: int) -> None:
    device, model = transcriber.device, transcriber.model
    pipeline, seconds = Pipeline(model), sum(map(len, songs)) / RATE
    padded = torch.nn.utils.rnn.pad_sequence(list(map(torch.from_numpy, songs)), batch_first=True)
    samples, lengths = padded.to(device), torch.tensor(list(map(len, songs)), device=device)
    frames = pipeline.frames(samples, lengths, RATE)
    scores = model(frames.values, frames.lengths)
    stages: dict[str, Callable[[], object]] = {
        "Copying the samples to the device": lambda: padded.to(device, copy=True),
        "Resampling": lambda: resample(samples, RATE, model.front_end.sample_rate),
        "Resampling, spectra, tuning and chroma": lambda: pipeline.frames(samples, lengths, RATE),
        "Scorer": lambda: model(frames.values, frames.lengths),
        "Viterbi and marginals": lambda: pipeline.decode(scores, frames.lengths),
        "Those, keys and segments": lambda: pipeline.labeller(scores, frames),
        "All, from arrays to transcriptions": lambda: transcriber(songs, RATE),
    }
    print(
        f"\nTimes real time, for {len(songs)} songs of {seconds:.0f} s in all; median of {repeats}"
    )
    for name, stage in stages.items():
        # The first call compiles and plans.
        times = [_seconds(stage, device) for _ in range(repeats + 1)][1:]
        print(f"  {seconds / statistics.median(times):>12,.0f}  {name}")
    if device.type == "cuda":
        print(f"Peak memory: {torch.cuda.max_memory_allocated(device) / 1e6:,.0f} MB")


def _seconds(stage: Callable[[], object], device: torch.device) -> float:
    began = time.perf_counter()
    stage()
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type == "mps":
        torch.mps.synchronize()
    return time.perf_counter() - began


def _verdict(passed: bool) -> str:
    return "ok    " if passed else "FAILED"


def _music(path: Path | None) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        if path is None:
            render_demo(path := Path(folder, "demo.wav"))
        return Audio(path).read(RATE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--device", default="cuda", help="cuda, cuda:N, mps or cpu")
    add("--model", default="default", metavar="NAME|FILE")
    add("--audio", type=Path, metavar="FILE")
    add("--batch", type=int, default=16, help="songs; halve it if memory runs out")
    add("--seconds", type=float, default=210, help="of the longest song")
    add("--frames", type=int, default=300, help="of the problems that check the kernels")
    add("--repeats", type=int, default=5)
    args = parser.parse_args()
    device, music = resolve_device(args.device), _music(args.audio)
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
    print(f"{name}, torch {torch.__version__}")
    sizes = np.linspace(1, 0.8, args.batch) * args.seconds * RATE
    songs = [np.resize(music, int(size)) for size in sizes]
    transcriber = Transcriber(args.model, device)
    passed = [check_kernels(device, args.frames), check_labels(transcriber, songs, args.model)]
    time_stages(transcriber, songs, args.repeats)
    return int(not all(passed))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except ChordnetError as error:
        sys.exit(f"error: {error}")
