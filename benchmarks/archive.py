"""Archives: speed-up, memory, and being killed. Linux only.

    python benchmarks/archive.py scaling|many|long|kills

The music is the synthesized demo, repeated.
"""

import argparse
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from chordnet.io.atomic import write_atomically
from chordnet.io.audio import Audio
from chordnet.synth.builtin import render_demo

ROOT = Path(__file__).parent.parent
INFER = [sys.executable, str(ROOT / "infer.py"), "--device", "cpu"]
SONG_SECONDS = 210


def write_music(path: Path, seconds: float, rate: int = 44100) -> Path:
    """Stereo, in the format that the suffix names."""
    if not (demo := path.with_name("demo.wav")).exists():
        render_demo(demo)
    loop = Audio(demo).read(rate)[:, None] * np.float32([0.9, 0.8])
    with soundfile.SoundFile(path, "w", rate, 2) as file:
        for start in range(0, int(seconds * rate), len(loop)):
            file.write(loop[: int(seconds * rate) - start])
    return path


def fill(folder: Path, song: Path, count: int) -> Path:
    for number in range(count):
        path = folder / f"{number // 50}" / f"{number}{song.suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.hardlink_to(song)
    return folder


def start(*arguments: object) -> subprocess.Popen[bytes]:
    quiet = subprocess.DEVNULL
    return subprocess.Popen([*INFER, *map(str, arguments)], stdout=quiet, stderr=quiet)


def seconds_of(*arguments: object) -> float:
    began = time.perf_counter()
    assert start(*arguments).wait() == 0
    return time.perf_counter() - began


def peaks_of(*arguments: object) -> list[int]:
    """The most resident memory of the command, then of each of its workers, in MB."""
    process, peaks = start(*arguments), {}
    while process.poll() is None:
        try:
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
            for pid in [process.pid, *children.split()]:
                status = Path(f"/proc/{pid}/status").read_text()
                peaks[pid] = int(status.partition("VmHWM:")[2].split()[0]) * 1024 // 10**6
        except (OSError, IndexError):
            pass
        time.sleep(0.02)
    assert process.returncode == 0
    return list(peaks.values())


def usual_song(folder: Path) -> Path:
    """An MP3, kept between runs because it takes longer to encode than to transcribe."""
    if not (kept := ROOT / "build/benchmark-song.mp3").exists():
        write_atomically(kept, write_music(folder / "song.mp3", SONG_SECONDS).read_bytes())
    return Path(shutil.copy(kept, folder))


def scaling(folder: Path, count: int = 100) -> None:
    music = fill(folder / "music", usual_song(folder), count)
    times = []
    for workers in (1, 2):
        times.append(seconds_of(music, "-o", folder / f"out{workers}", "--workers", workers))
        speed = count * SONG_SECONDS / times[-1]
        print(f"{workers} workers: {count} files in {times[-1]:.1f} s, {speed:.0f} times real time")
    idle = seconds_of(music, "-o", folder / "out1")
    print(f"with nothing to do: {idle:.1f} s")
    net = (times[0] - idle) / (times[1] - idle)
    print(f"speed-up: {times[0] / times[1]:.2f} in all, {net:.2f} without that start-up")


def many(folder: Path, count: int = 1000) -> None:
    song = write_music(folder / "song.flac", 5)
    for files in (count // 10, count):
        music = fill(folder / f"music{files}", song, files)
        peaks = peaks_of(music, "-o", folder / f"out{files}", "--workers", 1)
        print(f"{files} files: main process {peaks[0]} MB, worker {max(peaks[1:])} MB")


def long(folder: Path, count: int = 7200) -> None:
    for seconds in (20, count):
        print(f"{seconds} s: {peaks_of(write_music(folder / 'song.wav', seconds))[0]} MB")


def kills(folder: Path, count: int = 20) -> None:
    """Each kill follows a new result, so that it falls where there is work to harm."""
    import chordnet.archive  # noqa: F401
    from chordnet import Transcriber
    from chordnet.cli import main

    music = fill(folder / "music", write_music(folder / "song.flac", 3), 15 * count)
    calm, troubled, chance = folder / "calm", folder / "troubled", random.Random(0)

    def count_done() -> int:
        return len(list(troubled.rglob("*.lab")))

    def run(out: Path, kill: bool = False) -> int | None:
        arguments = ["infer", str(music), "-o", str(out), "--device", "cpu", "--workers", "2"]
        process = multiprocessing.get_context("fork").Process(target=main, args=[arguments])
        enough = count_done() + chance.randint(1, 10)
        process.start()
        while kill and process.is_alive() and count_done() < enough:
            time.sleep(0.02)
        process.join(chance.uniform(0, 0.05) if kill else None)
        process.kill()
        process.join()
        return process.exitcode

    # The runs are forked from here, and so start with the kernels loaded.
    Transcriber(device="cpu")(folder / "song.flac")
    run(calm)
    codes, done = [], []
    for _ in range(count):
        codes.append(run(troubled, kill=True))
        done.append(count_done())
    run(troubled)
    same = subprocess.call(["diff", "-r", calm, troubled]) == 0
    print(f"results after each kill: {done}")
    print(f"{codes.count(-signal.SIGKILL)} kills; {'identical' if same else 'DIFFERENT'} folders")


if __name__ == "__main__":
    runs = {run.__name__: run for run in (scaling, many, long, kills)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=runs)
    parser.add_argument("--count", type=int, help="of files, seconds or kills")
    args = parser.parse_args()
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as scratch:
        runs[args.name](Path(scratch), *([args.count] if args.count else []))
