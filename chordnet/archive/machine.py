"""Running jobs on one machine.

Without a GPU each worker takes a file all the way, so nothing is shared and no stage can become
the bottleneck. With GPUs the workers decode audio and format results, and one more process for
each GPU does nothing but run the model.
"""

import contextlib
import tempfile
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from pathlib import Path

import torch

from chordnet.archive.jobs import Job, decode, finish, label
from chordnet.archive.output_spec import OutputSpec
from chordnet.archive.worker import Failure, Worker, collect
from chordnet.devices import pass_over, try_device
from chordnet.errors import ChordnetError

# The most that a GPU is handed at once: about 30 songs. No more is decoded ahead for it.
_BATCH_BYTES, _BATCH_FILES = 2**30, 256


def run_on_machine(
    jobs: Iterator[Job | None],
    spec: OutputSpec,
    workers: int,
    gpus: Sequence[str],
    timeout: float,
    asked: str = "auto",
) -> Generator[Job]:
    """Yield each job when it is done. A None in `jobs` is a pause. `asked` is the user's device."""
    with contextlib.ExitStack() as stack:
        scratch = None
        if gpus:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="chordnet-")))
        pool = _Pool(
            [Worker(partial(_on_cpu, spec, scratch), timeout) for _ in range(workers)],
            [Worker(partial(_on_gpu, spec, gpu), timeout, gpu=True) for gpu in gpus],
            asked,
        )
        for worker in pool.cpus + pool.gpus:
            stack.callback(worker.stop)
        yield from pool.run(jobs)


def _on_cpu(spec: OutputSpec, scratch: Path | None, task: tuple[Job, bool]) -> Job:
    job, only_decode = task
    return decode(spec, job, scratch) if only_decode else finish(spec, job)


def _on_gpu(spec: OutputSpec, device: str, batch: list[Job]) -> list[Job]:
    # The first batch is empty. It loads the model, and tells a bad GPU from a bad file.
    if not batch and (fault := try_device(torch.device(device))):
        raise ChordnetError(fault)
    spec.transcriber(device)
    return label(spec, device, batch)


class _Pool:
    """The processes of a run, and the jobs that wait between them."""

    def __init__(self, cpus: list[Worker], gpus: list[Worker], asked: str) -> None:
        self.cpus, self.gpus, self._asked = cpus, gpus, asked
        self._decoded: deque[Job] = deque()
        self._halves: deque[list[Job]] = deque()
        self._labelled: deque[Job] = deque()
        self._done: deque[Job] = deque()
        self._listed = self._started = False

    def run(self, jobs: Iterator[Job | None]) -> Iterator[Job]:
        while True:
            paused = self._feed_cpus(jobs)
            self._feed_gpus()
            # The workers have their next files before the last ones are written.
            while self._done:
                yield self._done.popleft()
            waiting = self._decoded or self._halves or self._labelled
            # A GPU that is still starting holds no job.
            if self._listed and not waiting and not any(w.task for w in self.cpus + self.gpus):
                return
            self._take_answers(patient=not paused)

    def _feed_cpus(self, jobs: Iterator[Job | None]) -> bool:
        """Returns whether a worker is left waiting for the listing."""
        for worker in (worker for worker in self.cpus if worker.idle):
            if self._labelled:
                worker.submit((self._labelled.popleft(), False))
            elif not self._listed and not _fills(self._decoded, len(self.gpus) or 1):
                job = next(jobs, False)
                if not job:
                    self._listed = job is False
                    return job is None
                worker.submit((job, bool(self.gpus)))
        return False

    def _feed_gpus(self) -> None:
        """An idle GPU takes what there is, so batches grow just when it is the bottleneck."""
        if not self._started and any(worker.task for worker in self.cpus):
            self._started = True
            for worker in self.gpus:
                worker.submit([])
        for worker in (worker for worker in self.gpus if worker.idle):
            batch = self._halves.popleft() if self._halves else []
            if batch or (batch := self._next_batch()):
                worker.submit(batch)
        while self._decoded and not self.gpus:
            self._labelled.append(_released(self._decoded.popleft()))

    def _next_batch(self) -> list[Job]:
        batch: list[Job] = []
        while self._decoded and not _fills(batch):
            batch.append(self._decoded.popleft())
        return batch

    def _take_answers(self, patient: bool) -> None:
        for worker, task, answer in collect(self.cpus + self.gpus, patient):
            if worker in self.cpus:
                job = task[0].failed(answer.cause) if isinstance(answer, Failure) else answer
                (self._done if job.done else self._decoded).append(job)
            elif not isinstance(answer, Failure):
                self._labelled += answer
                for job in task:
                    _released(job)
            elif not task:
                self.gpus.remove(worker)
                pass_over(self._asked, answer.cause, others=bool(self.gpus))
            elif len(task) == 1:
                self._labelled.append(_released(task[0]).for_the_cpu(answer.cause))
            else:
                # The model halves a batch that does not fit. This one failed in another way.
                self._halves += [task[::2], task[1::2]]


def _fills(jobs: Sequence[Job], batches: int = 1) -> bool:
    size = sum(job.size for job in jobs)
    return len(jobs) >= batches * _BATCH_FILES or size >= batches * _BATCH_BYTES


def _released(job: Job) -> Job:
    if isinstance(job.decoded, Path):
        job.decoded.unlink(missing_ok=True)
    return job
