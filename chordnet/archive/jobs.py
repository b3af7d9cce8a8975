"""One file's way through a run. Whatever goes wrong with it becomes its `error`."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from chordnet.archive.output_spec import OutputSpec
from chordnet.errors import InputWarning, cause_of
from chordnet.features import Frames

# A batch holds this many frames with its padding: 32 songs of three minutes.
_BATCH_FRAMES = 2**16


@dataclass(frozen=True)
class Job:
    """It waits for `frames`, then for `content`, unless it has an `error`.

    Attributes:
        source: an absolute path.
        output: relative to the output folder.
        stamp: the size and time of the source, from before it was read.
    """

    source: Path
    output: str = ""
    stamp: str = ""
    frames: Frames | None = None
    content: bytes | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()

    def failed(self, cause: str) -> "Job":
        """With an error that names the source once."""
        named = cause.startswith(str(self.source))
        return replace(self, frames=None, error=cause if named else f"{self.source}: {cause}")


def complete(spec: OutputSpec, job: Job) -> Job:
    """Both halves, on the CPU."""
    return _attempt(job, spec.make, job.source)


def decode(spec: OutputSpec, job: Job) -> Job:
    return _attempt(job, spec.begin, job.source)


def label(spec: OutputSpec, device: str, batch: Sequence[Job]) -> list[Job]:
    """Finish decoded jobs. If the model fails, the error is raised, as it is no one job's."""
    frames = [job.frames for job in batch if job.frames is not None]
    predictions = spec.transcriber(device).label(frames)
    return [
        _attempt(job, spec.render, job.source, prediction.transcription, prediction)
        for job, prediction in zip(batch, predictions, strict=True)
    ]


def in_batches(decoded: Sequence[Job]) -> list[list[Job]]:
    """Jobs of similar length together, longest first, so that little is padding."""
    batches: list[list[Job]] = []
    room = 0
    for job in sorted(decoded, key=lambda job: -len(job.frames or ())):
        if not room:
            batches.append([])
            room = max(_BATCH_FRAMES // max(len(job.frames or ()), 256), 1)
        batches[-1].append(job)
        room -= 1
    return batches


def _attempt(job: Job, step: Callable[..., Frames | bytes], *arguments: object) -> Job:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            result = step(*arguments)
        except Exception as error:
            return job.failed(cause_of(error))
    notes = (str(item.message) for item in caught if issubclass(item.category, InputWarning))
    job = replace(job, frames=None, warnings=tuple(dict.fromkeys([*job.warnings, *notes])))
    return (
        replace(job, content=result) if isinstance(result, bytes) else replace(job, frames=result)
    )
