"""Output specs for the archive tests. Other processes import this module to unpickle them."""

import functools
import json
import os
import signal
import time
from pathlib import Path

from inference.tones import play

from chordnet.archive import Inputs, Resources, transcribe_archive
from chordnet.archive.output_spec import OutputSpec
from chordnet.inference import Transcriber
from chordnet.io.formats import format_json


def render(source, transcription, prediction):
    return f"{source.name!a}\n{format_json(transcription)}".encode()


class Treacherous(OutputSpec):
    """Its decoder does what the file's name says."""

    def read(self, source):
        self.misbehave(source)
        return super().read(source)

    def transcribe(self, source, device="cpu"):
        self.misbehave(source)
        return super().transcribe(source, device)

    def misbehave(self, source):
        if source.stem == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if source.stem == "hang":
            time.sleep(600)
        if source.stem == "bug":
            raise ZeroDivisionError("a bug")
        if source.stem in ("once", "ray-worker") and not source.with_suffix(".tried").exists():
            source.with_suffix(".tried").touch()
            # On Ray, a decoder's parent is the worker that runs the task.
            os.kill(os.getpid() if source.stem == "once" else os.getppid(), signal.SIGKILL)


class OnEmulatedGpu(OutputSpec):
    """Installs one where Ray has granted a GPU, and notes beside each song which that was."""

    def __setstate__(self, state):
        import emulated_gpu
        import ray

        vars(self).update(state)
        if ray.get_gpu_ids():
            emulated_gpu.install()

    def label(self, sources, recordings, device):
        for source in sources:
            source.with_suffix(".gpu").write_text(f"{device} {os.environ['CUDA_VISIBLE_DEVICES']}")
        return super().label(sources, recordings, device)


@functools.cache
def warm_model():
    """Forked workers inherit the kernels that one transcription loads."""
    transcriber = Transcriber(device="cpu")
    transcriber(play(rate=8000, seconds=0.5), 8000)
    return transcriber.model


def plain(kind=OutputSpec, **options):
    return kind(warm_model(), render, ".lab", **options)


def run(paths, out, spec=None, shard=None, lists=(), **resources):
    paths = [paths] if isinstance(paths, Path) else paths
    resources = Resources(**{"device": "cpu", "workers": 1} | resources)
    tally = transcribe_archive(Inputs(paths, lists), out, spec or plain(), resources, shard)
    return tally.written, tally.current, tally.failed


def results(folder):
    """The content of every file under `folder` but the manifests and their locks."""
    files = (path for path in folder.rglob("*") if path.is_file() and "manifest" not in path.name)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def failures(folder):
    lines = (folder / "chordnet-manifest.jsonl").read_text().splitlines()
    records = (record for record in map(json.loads, lines) if record["status"] == "failed")
    return {Path(record["input"]).name: record["error"] for record in records}
