"""Running jobs on Ray Data: tasks on the CPUs and, between them, an actor for each GPU.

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
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from chordnet.archive.jobs import Job, decode, finish, label
from chordnet.archive.output_spec import OutputSpec
from chordnet.archive.worker import Failure, Worker, collect
from chordnet.devices import list_devices, parse_device, resolve_device
from chordnet.errors import ChordnetError, UsageError, cause_of

#: The address that starts a Ray of our own, on loopback.
LOCAL = "local"
# A dataset's rows must be known when it starts, so the listing is cut into waves.
_WAVE_FILES, _WAVE_SECONDS = 100_000, 10
_BLOCK_FILES, _BATCH_FILES = 32, 16
_VISIBLE = "CUDA_VISIBLE_DEVICES"

Rows = dict[str, Any]
_log = logging.getLogger(__name__)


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
    with _connected(address, device) as ray:
        gpus = _gpus(address, device, int(ray.cluster_resources().get("GPU", 0)))
        shared = ray.put(pickle.dumps(spec))
        while wave is not None:
            try:
                dataset = _dataset(ray, wave, shared, device, gpus, timeout)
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
def _connected(address: str, device: str) -> Iterator[Any]:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    options: dict[str, Any] = {}
    before = os.environ.get(_VISIBLE)
    if address == LOCAL:
        # Ray reads this on import. Without it, it swaps loopback for the outward address.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        indices = [each.index for each in list_devices(device) if each.type == "cuda"]
        # Ray hands out the GPUs that are visible when it starts, so it sees only the chosen ones.
        os.environ[_VISIBLE] = ",".join(before.split(",")[i] if before else str(i) for i in indices)
        options = {
            "include_dashboard": False,
            "_node_ip_address": "127.0.0.1",
            "num_gpus": len(indices),
        }
    import ray.data

    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise ChordnetError(f"--ray {address}: {cause_of(error)}") from None
    finally:
        os.environ.pop(_VISIBLE, None)
        os.environ.update({} if before is None else {_VISIBLE: before})
    logging.getLogger("ray.data").setLevel(logging.ERROR)
    context = ray.data.DataContext.get_current()
    context.enable_progress_bars = context.print_on_execution_start = False
    try:
        yield ray
    finally:
        ray.shutdown()


def _gpus(address: str, device: str, present: int) -> int:
    """How many of the cluster's GPUs the run takes."""
    kind, index = parse_device(device)
    if kind in ("cpu", "mps"):
        return int(kind == "mps")
    if kind == "cuda" and not present:
        raise UsageError(f"device: {device} was asked for, but the Ray cluster has no GPU")
    if index is not None and address != LOCAL:
        _log.warning("warning: Ray chooses a cluster's GPUs, so %s stands for any one", device)
    return present if index is None else 1


def _dataset(ray: Any, wave: list[Job], shared: Any, device: str, gpus: int, timeout: float) -> Any:
    cpus = int(ray.cluster_resources().get("CPU", 1))
    blocks = min(len(wave), max(4 * cpus, math.ceil(len(wave) / _BLOCK_FILES)))
    rows = [{"job": pickle.dumps(job)} for job in wave]
    dataset = ray.data.from_items(rows, override_num_blocks=blocks)
    on_cpus = {"batch_size": None, "num_cpus": 1}
    if gpus:
        # An actor sees only its own GPU, so there the name has no index.
        kind = parse_device(device)[0]
        dataset = dataset.map_batches(_on_cpu, fn_args=(decode, shared, timeout), **on_cpus)
        dataset = dataset.map_batches(
            _OnGpu,
            batch_size=_BATCH_FILES,
            fn_constructor_args=(shared, kind),
            compute=ray.data.ActorPoolStrategy(min_size=1, max_size=min(blocks, gpus)),
            # An actor that reserved a CPU could leave none for the tasks that feed it.
            num_cpus=0,
            num_gpus=int(kind != "mps"),
        )
    return dataset.map_batches(_on_cpu, fn_args=(finish, shared, timeout), **on_cpus)


def _on_cpu(rows: Rows, step: Callable[..., Job], shared: Any, timeout: float) -> Iterator[Rows]:
    """In a process of its own: Ray would retry a decoder's crash for ever, and never end a hang."""
    worker = Worker(partial(step, _fetch(shared)), timeout)
    try:
        for job in _unpack(rows):
            if not job.done:
                worker.submit(job)
            while not worker.idle:
                for _, task, answer in collect([worker]):
                    job = task.failed(answer.cause) if isinstance(answer, Failure) else answer
            yield _pack([job])
    finally:
        worker.stop()


class _OnGpu:
    def __init__(self, shared: Any, device: str) -> None:
        torch.set_num_threads(1)
        self._spec, self._asked, self._device = _fetch(shared), device, ""

    def __call__(self, rows: Rows) -> Rows:
        jobs = _unpack(rows)
        # A node's stderr is not shown, so its warnings travel with a job.
        with warnings.catch_warnings(record=True) as caught:
            # Not in the constructor, which Ray would try again for ever.
            self._device = self._device or str(resolve_device(self._asked))
            first, *rest = self._label([j for j in jobs if not j.done]) + [
                j for j in jobs if j.done
            ]
        return _pack([first.warned(*(str(item.message) for item in caught)), *rest])

    def _label(self, batch: list[Job]) -> list[Job]:
        if self._device == "cpu":
            # The tasks have the whole cluster's CPUs, and this actor has one.
            return [replace(job, decoded=None) for job in batch]
        try:
            return label(self._spec, self._device, batch)
        except Exception as error:
            if len(batch) == 1:
                return [batch[0].for_the_cpu(cause_of(error))]
        return self._label(batch[::2]) + self._label(batch[1::2])


def _fetch(shared: Any) -> OutputSpec:
    import ray

    return pickle.loads(ray.get(shared))


def _pack(jobs: Iterable[Job]) -> Rows:
    return {"job": np.array([pickle.dumps(job) for job in jobs], dtype=object)}


def _unpack(rows: Rows) -> list[Job]:
    return [pickle.loads(row) for row in rows["job"]]
