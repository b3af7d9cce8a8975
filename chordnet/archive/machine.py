"""Running jobs on one machine.

Without a GPU each worker takes a file all the way, so nothing is shared and no stage can become
the bottleneck. With GPUs the workers only decode, and one more process for each GPU takes batches.
"""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from functools import partial

from chordnet.archive.jobs import Job, complete, decode, in_batches, label
from chordnet.archive.output_spec import OutputSpec
from chordnet.archive.worker import Lost, Worker, collect
from chordnet.errors import ChordnetError

# Decoded files are sorted by length this many at a time.
_WINDOW = 256


def run_on_machine(
    jobs: Iterator[Job | None], spec: OutputSpec, workers: int, gpus: Sequence[str], timeout: float
) -> Generator[Job]:
    """Yield each job when it has its content or its error. A None in `jobs` is a pause."""
    work = partial(decode if gpus else complete, spec)
    decoders = [Worker(work, timeout) for _ in range(workers)]
    labellers = [Worker(partial(label, spec, gpu), timeout, gpu=True) for gpu in gpus]
    everyone = decoders + labellers
    decoded: list[Job] = []
    batches: deque[list[Job]] = deque()
    finished: list[Job] = []
    listed = started = False
    try:
        while not listed or decoded or batches or finished or not _idle(everyone):
            hungry = False
            for worker in decoders:
                if worker.idle and not listed and len(decoded) < _WINDOW:
                    job = next(jobs, False)
                    listed, hungry = job is False, job is None
                    if not job:
                        break
                    worker.submit(job)
            if not started and not _idle(decoders):
                started = True
                for worker in labellers:
                    # An empty batch loads the model, and tells a bad GPU from a bad file.
                    worker.submit([])
            for worker in filter(lambda worker: worker.idle, labellers):
                if not batches and (len(decoded) >= _WINDOW or _idle(decoders)):
                    batches.extend(in_batches(decoded))
                    decoded.clear()
                if batches:
                    worker.submit(batches.popleft())
            # The workers have their next files before the last ones are written.
            yield from finished
            finished.clear()
            for task, answer in collect(everyone, patient=not hungry):
                if isinstance(task, list):
                    finished += _labelled(task, answer, batches)
                elif isinstance(answer, Lost):
                    finished.append(task.failed(answer.cause))
                else:
                    (finished if answer.frames is None else decoded).append(answer)
    finally:
        for worker in everyone:
            worker.stop()


def _idle(workers: Sequence[Worker]) -> bool:
    return all(worker.idle for worker in workers)


def _labelled(batch: list[Job], answer: list[Job] | Lost, batches: deque[list[Job]]) -> list[Job]:
    """The jobs that are finished. A batch that was lost goes back to `batches` in halves."""
    if not isinstance(answer, Lost):
        return answer
    if not batch:
        raise ChordnetError(f"the model could not be started on a GPU: {answer.cause}")
    if len(batch) == 1:
        return [batch[0].failed(answer.cause)]
    batches.extendleft([batch[::2], batch[1::2]])
    return []
