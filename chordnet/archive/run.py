"""One run over an archive: list, leave out what is done, transcribe, write and record."""

import errno
import logging
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from chordnet.archive.cluster import require_ray, run_on_ray
from chordnet.archive.jobs import Job
from chordnet.archive.listing import InputFile, Inputs, in_background, list_inputs
from chordnet.archive.machine import run_on_machine
from chordnet.archive.output_spec import OutputSpec
from chordnet.archive.outputs import Outputs, Shard, stamp_of
from chordnet.archive.progress import Progress, Tally
from chordnet.devices import list_devices, parse_device, worker_count
from chordnet.released import old_arguments

# After these, no later file could be written either.
_FATAL = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG, errno.EIO}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Resources:
    """What a run may use.

    Attributes:
        device: `auto`, `cpu`, `cuda` for every GPU, `cuda:N` for one, or `mps`.
        workers: processes on the CPU. By default one for each core that no GPU needs.
        timeout: seconds after which a file is given up.
        ray: the address of a Ray cluster, or `local` to start one. It takes the place of `workers`.
    """

    device: str = "auto"
    workers: int | None = None
    timeout: float = 900
    ray: str | None = None


@old_arguments(recipe="spec")
def transcribe_archive(
    inputs: Inputs,
    folder: Path,
    spec: OutputSpec,
    resources: Resources | None = None,
    shard: Shard | None = None,
) -> Tally:
    """Bring `folder` up to date. A file that fails is logged and counted, and the run goes on."""
    shard = shard or Shard()
    run = _Run(Outputs(folder, spec, shard, inputs.paths), shard)
    found = in_background(run.count(list_inputs(inputs, spec.model.extractor.reads_chroma)))
    finished = _execute(run.plan(found), spec, resources or Resources())
    with run.outputs.manifest.opened(), closing(run.progress), closing(found), closing(finished):
        for job in finished:
            run.record(job)
    tally = run.progress.tally
    _log.info("%s.%s", tally, f" See {run.outputs.manifest.path}" if tally.failed else "")
    return tally


class _Run:
    def __init__(self, outputs: Outputs, shard: Shard) -> None:
        self.outputs, self.progress, self._shard = outputs, Progress(), shard
        self._expected: int | None = None

    def count(self, found: Iterable[InputFile]) -> Iterator[InputFile]:
        """Pass the listing on, and note this shard's total when it ends."""
        total = 0
        for item in found:
            total += self._owns(item)
            yield item
        self._expected = total

    def plan(self, found: Iterable[InputFile | None]) -> Iterator[Job | None]:
        """The jobs that need doing. Anything else is a pause, in which results can be written."""
        for item in found:
            yield item and self._job(item)

    def record(self, job: Job) -> None:
        if job.error is None:
            try:
                job = self.outputs.store(job)
            except OSError as error:
                if error.errno in _FATAL:
                    raise
                job = job.failed(f"{error.filename} cannot be written: {error.strerror}")
        for warning in job.warnings:
            self.progress.say(logging.WARNING, warning)
        if job.error is None:
            self.progress.tally.written += 1
        else:
            self.progress.say(logging.ERROR, job.error)
            self.outputs.manifest.add_failure(job.source, job.error)
            self.progress.tally.failed += 1
        self.progress.update(self._expected)

    def _owns(self, found: InputFile) -> bool:
        return found.error is not None or self._shard.holds(found.place.as_posix())

    def _job(self, found: InputFile) -> Job | None:
        if found.error is not None:
            self.record(Job(found.source).failed(found.error))
            return None
        # Every shard names every file, so that they all settle a clash in the same way.
        name = self.outputs.name(found)
        if name is None or not self._owns(found):
            return None
        job = Job(found.source, name, stamp_of(found.source))
        if not self.outputs.is_current(job):
            return job
        self.progress.tally.current += 1
        self.progress.update(self._expected)
        return None


def _execute(jobs: Iterator[Job | None], spec: OutputSpec, resources: Resources) -> Generator[Job]:
    """Wrong options are refused at once; the work starts when the result is iterated."""
    spec.transcriber()
    if resources.ray is not None:
        require_ray()
        parse_device(resources.device)
        return run_on_ray(jobs, spec, resources.ray, resources.device, resources.timeout)
    gpus = [str(device) for device in list_devices(resources.device)]
    workers = worker_count(resources.workers, reserved=len(gpus))
    return run_on_machine(jobs, spec, workers, gpus, resources.timeout, resources.device)
