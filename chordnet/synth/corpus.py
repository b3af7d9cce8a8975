"""Filling a folder with pieces, on all cores, so that an interrupted run can go on."""

import errno
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path

from filelock import FileLock, Timeout
from joblib import Parallel, delayed
from tqdm import tqdm

from chordnet.devices import worker_count
from chordnet.errors import ChordnetError, InputError
from chordnet.io.atomic import PARTIAL_PREFIX, write_atomically
from chordnet.io.text import read_text
from chordnet.synth.specs import Entry, PieceSpec

MANIFEST = "manifest.jsonl"
# The names that a run set out to write. Files under any other name are not ours to replace.
_BEGUN = ".begun.jsonl"


def build_corpus(
    jobs: Sequence[PieceSpec],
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
            return _build(jobs, folder, on_failure, worker_count(workers))
    except Timeout:
        raise ChordnetError(f"{folder}: another run is writing to this folder") from None


def _build(
    jobs: Sequence[PieceSpec], folder: Path, on_failure: Callable[[str], None], workers: int
) -> list[Entry]:
    manifest = folder / MANIFEST
    entries = _read_entries(manifest)
    begun = _read_entries(folder / _BEGUN)
    done = [job.name for job in jobs if _is_done(job, entries, folder)]
    pending, finished = [], set(done)
    for job in (job for job in jobs if job.name not in finished):
        if obstacle := _obstacle(job, entries.get(job.name) or begun.get(job.name), folder):
            on_failure(obstacle)
        else:
            pending.append(job)
    if not pending:
        return [entries[name] for name in done]
    # A piece that is made anew leaves the manifest first, so that it is never listed half replaced.
    begun |= {job.name: {"name": job.name, "source": _source(job)} for job in pending}
    _write_entries(folder / _BEGUN, begun.values())
    for job in pending:
        if entries.pop(job.name, None):
            for path in reversed(job.outputs(folder)):
                path.unlink(missing_ok=True)
    _write_entries(manifest, entries.values())
    bar = tqdm(total=len(done) + len(pending), initial=len(done), unit="piece", disable=None)
    try:
        with bar, manifest.open("a", encoding="utf-8") as log:
            for result in _results(pending, folder, workers):
                if isinstance(result, str):
                    bar.clear()
                    on_failure(result)
                else:
                    entries[result["name"]] = result
                    done.append(result["name"])
                    print(json.dumps(result), file=log, flush=True)
                bar.update()
    finally:
        _write_entries(manifest, entries.values())
    _tidy(folder, pending, [entry for name, entry in begun.items() if name not in entries])
    return [entries[name] for name in sorted(done)]


def _results(jobs: Sequence[PieceSpec], folder: Path, workers: int) -> Iterator[Entry | str]:
    run = Parallel(min(workers, len(jobs)), return_as="generator_unordered", batch_size=1)
    try:
        yield from run(delayed(_attempt)(job, folder) for job in jobs)
    except BrokenExecutor:
        raise ChordnetError(
            "a worker was killed, perhaps for lack of memory; run again with fewer --jobs to go on"
        ) from None


def _attempt(job: PieceSpec, folder: Path) -> Entry | str:
    from chordnet.synth.make import make  # a finished corpus needs none of its imports

    try:
        return make(job, folder)
    except InputError as error:
        return str(error)
    except OSError as error:
        if error.errno != errno.ENAMETOOLONG:
            raise
        return f"{_source(job)}: {error.strerror}"
    except Exception as error:  # one odd score must not end a run over thousands
        return f"{_source(job)}: could not be rendered: {error!r}"


def _source(job: PieceSpec) -> str:
    return str(job.score or "composed")


def _is_done(job: PieceSpec, entries: dict[str, Entry], folder: Path) -> bool:
    current = entries.get(job.name, {}).get("fingerprint") == job.fingerprint
    return current and all(path.is_file() for path in job.outputs(folder))


def _obstacle(job: PieceSpec, earlier: Entry | None, folder: Path) -> str | None:
    """Why the job may not write its files, if they would replace something other than its own."""
    present = next((path for path in job.outputs(folder) if os.path.lexists(path)), None)
    if present is None:
        return None
    if earlier is None:
        return f"{present}: exists, and chordnet synth did not write it; choose another folder"
    source = str(earlier.get("source"))
    if job.score and not job.score.is_file():
        return f"{job.score}: no such file"
    if os.path.realpath(source) != os.path.realpath(_source(job)):
        return (
            f"{_source(job)}: {present} was made from {source}; rename one or choose another folder"
        )
    return None


def _tidy(folder: Path, jobs: Sequence[PieceSpec], unfinished: list[Entry]) -> None:
    """Remove what killed runs left half written, and forget names that left nothing behind."""
    for parent in {job.outputs(folder)[0].parent for job in jobs}:
        for partial in parent.glob(f"{PARTIAL_PREFIX}*"):
            partial.unlink()
    traces = [entry for entry in unfinished if os.path.lexists(folder / f"{entry['name']}.lab")]
    if traces:
        _write_entries(folder / _BEGUN, traces)
    else:
        (folder / _BEGUN).unlink()


def _read_entries(path: Path) -> dict[str, Entry]:
    entries = {}
    lines = read_text(path).split("\n") if path.exists() else []
    for number, line in enumerate(lines, start=1):
        try:
            entry = json.loads(line)
            entries[str(entry["name"])] = {**entry, "source": entry["source"]}
        except (ValueError, LookupError, TypeError, RecursionError):
            # A killed run may leave its last line unfinished.
            if line.strip() and (number < len(lines) or not '{"name": '.startswith(line[:9])):
                raise InputError(
                    f"{path}, line {number}: not written by chordnet synth; choose another folder"
                ) from None
    return entries


def _write_entries(path: Path, entries: Iterable[Entry]) -> None:
    ordered = sorted(entries, key=lambda entry: str(entry["name"]))
    write_atomically(path, "".join(json.dumps(entry) + "\n" for entry in ordered))
