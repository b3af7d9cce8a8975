"""Filling a folder with pieces, on all cores, so that an interrupted run can go on."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from filelock import FileLock, Timeout
from joblib import Parallel, cpu_count, delayed
from tqdm import tqdm

from chordnet.data.synth.jobs import Entry, Job, make
from chordnet.errors import ChordnetError, InputError
from chordnet.io.atomic import PARTIAL_PREFIX, write_atomically
from chordnet.io.text import read_text

MANIFEST = "manifest.jsonl"


def build_corpus(
    jobs: Sequence[Job],
    folder: Path,
    on_failure: Callable[[str], None],
    workers: int | None = None,
) -> list[Entry]:
    """Make the pieces that `folder` lacks, and return the entries of all the jobs that are done.

    A piece that cannot be made is described to `on_failure`, and the rest go on.
    """
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / ".lock", timeout=0):
            return _build(jobs, folder, on_failure, workers or cpu_count())
    except Timeout:
        raise ChordnetError(f"{folder}: another run is writing to this folder") from None


def _build(
    jobs: Sequence[Job], folder: Path, on_failure: Callable[[str], None], workers: int
) -> list[Entry]:
    manifest = folder / MANIFEST
    entries = _read_manifest(manifest)
    pending = [job for job in jobs if not _is_done(job, entries, folder)]
    for job in pending:
        entries.pop(job.name, None)
    _write_manifest(manifest, entries.values())
    run = Parallel(
        max(min(workers, len(pending)), 1), return_as="generator_unordered", batch_size=1
    )
    done = len(jobs) - len(pending)
    try:
        with (
            tqdm(total=len(jobs), initial=done, unit="piece", disable=None, leave=False) as bar,
            manifest.open("a", encoding="utf-8") as log,
        ):
            for result in run(delayed(_attempt)(job, folder) for job in pending):
                if isinstance(result, str):
                    bar.clear()
                    on_failure(result)
                else:
                    entries[result["name"]] = result
                    print(json.dumps(result), file=log, flush=True)
                bar.update()
    finally:
        _write_manifest(manifest, entries.values())
    for partial in folder.rglob(f"{PARTIAL_PREFIX}*"):
        partial.unlink()
    return [entries[job.name] for job in jobs if job.name in entries]


def _attempt(job: Job, folder: Path) -> Entry | str:
    try:
        return make(job, folder)
    except InputError as error:
        return str(error)


def _is_done(job: Job, entries: dict[str, Entry], folder: Path) -> bool:
    current = job.recipe().items() <= entries.get(job.name, {}).items()
    return current and all(path.is_file() for path in job.outputs(folder))


def _read_manifest(path: Path) -> dict[str, Entry]:
    entries = {}
    for line in read_text(path).splitlines() if path.exists() else []:
        try:
            entry = json.loads(line)
            entries[entry["name"]] = entry
        except (ValueError, KeyError, TypeError):
            continue
    return entries


def _write_manifest(path: Path, entries: Iterable[Entry]) -> None:
    ordered = sorted(entries, key=lambda entry: entry["name"])
    write_atomically(path, "".join(json.dumps(entry) + "\n" for entry in ordered))
