"""One file's way through a run. Whatever goes wrong with it becomes its `error`.

On CPUs a job is only `finish`ed. With a GPU, a worker will `decode` it, the GPU's process will
`label` it in a batch, and a worker will `finish` it.
"""

import pickle
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from chordnet.archive.output_spec import OutputSpec
from chordnet.errors import InputWarning, cause_of
from chordnet.inference.prediction import Prediction
from chordnet.io.discovery import is_score
from chordnet.io.transcription import Transcription


@dataclass(frozen=True)
class Job:
    """An input file, and what has been made of it so far.

    Attributes:
        source: an absolute path.
        output: relative to the output folder.
        stamp: the size and time of the source, from before it was read.
        decoded: the pickled recording, or the temporary file that holds it.
        size: of that pickle, in bytes.
    """

    source: Path
    output: str = ""
    stamp: str = ""
    decoded: bytes | Path | None = None
    size: int = 0
    labels: Prediction | Transcription | None = None
    content: bytes | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def done(self) -> bool:
        return self.content is not None or self.error is not None

    def failed(self, cause: str) -> "Job":
        """With an error that names the source once."""
        error = cause if cause.startswith(str(self.source)) else f"{self.source}: {cause}"
        return replace(self, decoded=None, labels=None, error=error)

    def warned(self, *notes: str) -> "Job":
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *notes])))

    def for_the_cpu(self, cause: str) -> "Job":
        """To be finished from its source, as the GPU could not label it even alone."""
        note = f"{self.source}: left to the CPU, as the GPU failed on it: {cause}"
        return replace(self, decoded=None).warned(note)


def decode(spec: OutputSpec, job: Job, scratch: Path | None = None) -> Job:
    """A song's samples are tens of megabytes: in `scratch`, they need not go through any pipe."""
    if is_score(job.source):
        return finish(spec, job)

    def step() -> Job:
        decoded = pickle.dumps(spec.read(job.source), pickle.HIGHEST_PROTOCOL)
        if scratch is not None:
            path = scratch / uuid.uuid4().hex
            try:
                path.write_bytes(decoded)
                return replace(job, decoded=path, size=len(decoded))
            except OSError:
                path.unlink(missing_ok=True)
        return replace(job, decoded=decoded, size=len(decoded))

    return _attempt(job, step)


def label(spec: OutputSpec, device: str, batch: Sequence[Job]) -> list[Job]:
    """Run the model on decoded jobs. If it fails, the error is raised, as it is no one job's."""
    held = (
        job.decoded.read_bytes() if isinstance(job.decoded, Path) else job.decoded for job in batch
    )
    recordings = [pickle.loads(pickled or b"") for pickled in held]
    results = spec.label([job.source for job in batch], recordings, device)
    return [replace(job, decoded=None, labels=r) for job, r in zip(batch, results, strict=True)]


def finish(spec: OutputSpec, job: Job) -> Job:
    """Do on the CPU whatever is left."""

    def step() -> Job:
        labels = job.labels or spec.transcribe(job.source)
        return replace(job, labels=None, content=spec.content(job.source, labels))

    return _attempt(job, step)


def _attempt(job: Job, step: Callable[[], Job]) -> Job:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            job = step()
        except Exception as error:
            return job.failed(cause_of(error))
    return job.warned(*(str(w.message) for w in caught if issubclass(w.category, InputWarning)))
