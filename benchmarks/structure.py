"""Time chordnet.structure beside its peers, on one thread, after checking that they agree.

    python benchmarks/structure.py [--frames 2000 20000] [--labels 25 170] [--peers librosa]

The peers come with the `bench` extra. Times are medians, and include building the model and
checking its input. They are CPU time, unless `--device cuda`. Memory is the peak beyond the inputs;
on the CPU only Linux reports it.
"""

import argparse
import ctypes
import platform
import re
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import structure_peers as peers
import torch
from structure_peers import Problem, Run

from chordnet.structure import Chain

BATCH = 8
_SECONDS = 0.5  # Each entry is repeated for about this long.

TASKS: dict[str, dict[str, Callable[[Problem], Run]]] = {
    "Viterbi": {
        "chordnet": peers.our_viterbi,
        "librosa": peers.librosa_viterbi,
        "hmmlearn": peers.hmmlearn_viterbi,
        "torbi": peers.torbi_viterbi,
        "pytorch-crf": peers.pytorch_crf_viterbi,
        "torch-struct": peers.torch_struct_viterbi,
    },
    "CRF step": {"chordnet": peers.our_crf_step, "pytorch-crf": peers.pytorch_crf_step},
    "semi-Markov CRF step": {"chordnet": peers.our_semi_markov_step},
}


def timed(run: Run) -> tuple[float, Any]:
    """The seconds that one call takes, and its result."""
    clock = time.perf_counter if torch.cuda.is_initialized() else time.process_time
    start = clock()
    result = run()
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return clock() - start, result


def watch_memory(device: str) -> Callable[[], float]:
    """A function that gives the peak megabytes in use since now."""
    if device != "cpu":
        torch.cuda.reset_peak_memory_stats()
        held = torch.cuda.memory_allocated()
        return lambda: (torch.cuda.max_memory_allocated() - held) / 1e6
    if platform.libc_ver()[0] != "glibc":
        return lambda: float("nan")

    def peak() -> float:
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = peak()
    return lambda: peak() - before


def measure(run: Run, device: str) -> tuple[float, float, Any]:
    """The median seconds, the peak megabytes and the result."""
    used = watch_memory(device)
    first, result = timed(run)
    megabytes = used()
    times = []
    while first < 4 * _SECONDS and (sum(times) < _SECONDS or len(times) < 3):
        times.append(timed(run)[0])
    return statistics.median(times or [first]), megabytes, result


def check_agreement(task: str, problem: Problem, ours: Any, theirs: Any) -> None:
    """Peers that sum in float32 lose close calls, so paths are compared by their scores."""
    if task == "Viterbi":
        model = Chain(problem.emissions.double(), problem.transitions)
        best, found = model.score(ours), model.score(theirs)
        torch.testing.assert_close(found, best, rtol=1e-4, atol=0)
        if (found > best + 1e-8).any():
            raise AssertionError("a peer found a better path")
    else:
        torch.testing.assert_close(theirs, ours, rtol=1e-4, atol=0.02)


def compare(task: str, frames: int, size: int, device: str, systems: list[str]) -> None:
    """Print one row for each system."""
    problem = Problem.draw(BATCH, frames, size, device)
    for name, pose in TASKS[task].items():
        if name not in systems:
            continue
        row = f"| {task} | {size} | {frames} | {name} |"
        try:
            run = pose(problem)
            # Compile and load outside the timing. Which of our kernels run depends on the problem.
            (run if name == "chordnet" else pose(Problem.draw(BATCH, 3, size, device)))()
        except (peers.Skipped, ImportError) as reason:
            print(f"{row} | | | {reason} |")
            continue
        seconds, megabytes, result = measure(run, device)
        if name == "chordnet":
            our_seconds, ours = seconds, result
        else:
            check_agreement(task, problem, ours, result)
        figures = f"{seconds * 1e3:.1f} | {megabytes:.0f} | {seconds / our_seconds:.1f}"
        print(f"{row} {figures} | |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, nargs="+", default=[2000, 20000])
    parser.add_argument("--labels", type=int, nargs="+", default=[25, 170])
    parser.add_argument("--tasks", nargs="+", choices=list(TASKS), default=list(TASKS))
    others = sorted({name for each in TASKS.values() for name in each} - {"chordnet"})
    parser.add_argument("--peers", nargs="*", choices=others, default=others)
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    options = parser.parse_args()
    torch.set_num_threads(1)
    print("| Task | Labels | Frames | System | ms | MB | Time / ours | Note |")
    print("| --- | ---: | ---: | --- | ---: | ---: | ---: | --- |")
    for frames in options.frames:
        for size in options.labels:
            for task in options.tasks:
                compare(task, frames, size, options.device, ["chordnet", *options.peers])


if __name__ == "__main__":
    main()
