"""Running jobs on Ray Data: tasks decode, and a pool of actors holds the model.

Results come back to the driver, which alone writes. So the nodes need to see the inputs, at the
same paths, and nothing else.
"""

import contextlib
import importlib.util
import logging
import math
import os
import pickle
import time
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch

from chordnet.archive.jobs import Job, decode, in_batches, label
from chordnet.archive.output_spec import OutputSpec
from chordnet.archive.worker import Lost, Worker, collect
from chordnet.errors import ChordnetError, UsageError, cause_of

#: The address that starts a Ray of our own, on loopback.
LOCAL = "local"
# A dataset's rows must be known when it starts, so the listing is cut into waves.
_WAVE_FILES, _WAVE_SECONDS = 100_000, 10
_BLOCK_FILES = 32
# Decoding is about three quarters of the work.
_CPUS_FOR_EACH_ACTOR = 4

Rows = dict[str, Any]


def require_ray() -> None:
    if importlib.util.find_spec("ray") is None:
        raise UsageError("--ray needs Ray: install chordnet with the extra [ray]")


def run_on_ray(
    jobs: Iterator[Job | None], spec: OutputSpec, address: str, device: str, timeout: float
) -> Generator[Job]:
    """As `run_on_machine`. Ray is not started unless there is something to do."""
    waves = _waves(jobs)
    if (wave := next(waves, None)) is None:
        return
    with _connected(address) as ray:
        shared = ray.put(pickle.dumps(spec))
        while wave is not None:
            try:
                dataset = _dataset(ray, wave, shared, device, timeout)
                for rows in dataset.iter_batches(batch_size=None, prefetch_batches=0):
                    yield from _unpack(rows)
            except ray.exceptions.RayError as error:
                raise ChordnetError(f"Ray failed: {str(error).splitlines()[-1]}") from None
            wave = next(waves, None)


def _waves(jobs: Iterator[Job | None]) -> Iterator[list[Job]]:
    wave: list[Job] = []
    began = time.monotonic()
    for job in jobs:
        wave += [job] if job else []
        if len(wave) >= _WAVE_FILES or (wave and time.monotonic() - began > _WAVE_SECONDS):
            yield wave
            wave, began = [], time.monotonic()
    if wave:
        yield wave


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    options: dict[str, Any] = {}
    if address == LOCAL:
        # Ray reads this on import. Without it, it swaps loopback for the outward address.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        options = {"include_dashboard": False, "_node_ip_address": "127.0.0.1"}
    import ray.data

    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise ChordnetError(f"--ray {address}: {cause_of(error)}") from None
    logging.getLogger("ray.data").setLevel(logging.ERROR)
    context = ray.data.DataContext.get_current()
    context.enable_progress_bars = context.print_on_execution_start = False
    try:
        yield ray
    finally:
        ray.shutdown()


def _dataset(ray: Any, wave: list[Job], shared: Any, device: str, timeout: float) -> Any:
    resources = ray.cluster_resources()
    cpus, gpus = (
        int(resources.get("CPU", 1)),
        0 if device == "cpu" else int(resources.get("GPU", 0)),
    )
    if device.startswith("cuda") and not gpus:
        raise UsageError(f"device: {device} was asked for, but the Ray cluster has no GPU")
    blocks = min(len(wave), max(4 * cpus, math.ceil(len(wave) / _BLOCK_FILES)))
    actors = min(blocks, gpus or math.ceil(cpus / _CPUS_FOR_EACH_ACTOR))
    rows = [{"job": pickle.dumps(job)} for job in wave]
    return (
        ray.data.from_items(rows, override_num_blocks=blocks)
        .map_batches(_decode_rows, batch_size=None, fn_args=(shared, timeout), num_cpus=1)
        .map_batches(
            _Labeller,
            batch_size=None,
            fn_constructor_args=(shared, "cuda" if gpus else "cpu"),
            compute=ray.data.ActorPoolStrategy(min_size=1, max_size=actors),
            # An actor that reserved a CPU could leave none for the tasks that feed it.
            num_cpus=0,
            num_gpus=int(gpus > 0),
        )
    )


def _decode_rows(rows: Rows, shared: Any, timeout: float) -> Rows:
    """In a process of its own: Ray would retry a decoder's crash for ever, and never end a hang."""
    spec = _fetch(shared)
    decoded: list[Job] = []
    worker = Worker(partial(decode, spec), timeout)
    try:
        for job in _unpack(rows):
            worker.submit(job)
            while not worker.idle:
                for _, answer in collect([worker]):
                    decoded.append(job.failed(answer.cause) if isinstance(answer, Lost) else answer)
    finally:
        worker.stop()
    return _pack(decoded)


class _Labeller:
    def __init__(self, shared: Any, device: str) -> None:
        torch.set_num_threads(1)
        self._spec, self._device = _fetch(shared), device

    def __call__(self, rows: Rows) -> Rows:
        jobs = _unpack(rows)
        finished = [job for job in jobs if job.frames is None]
        for batch in in_batches([job for job in jobs if job.frames is not None]):
            finished += self._label(batch)
        return _pack(finished)

    def _label(self, batch: list[Job]) -> list[Job]:
        try:
            return label(self._spec, self._device, batch)
        except Exception as error:
            if len(batch) == 1:
                return [batch[0].failed(cause_of(error))]
        return self._label(batch[::2]) + self._label(batch[1::2])


def _fetch(shared: Any) -> OutputSpec:
    import ray

    return pickle.loads(ray.get(shared))


def _pack(jobs: Iterable[Job]) -> Rows:
    return {"job": np.array([pickle.dumps(job) for job in jobs], dtype=object)}


def _unpack(rows: Rows) -> list[Job]:
    return [pickle.loads(row) for row in rows["job"]]
