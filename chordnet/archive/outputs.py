"""The output folder: what each result is called, whether it is up to date, and writing it.

A file is replaced only if the manifest shows that chordnet wrote it and nobody has changed it.
"""

import hashlib
import itertools
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from chordnet.archive.jobs import Job
from chordnet.archive.listing import InputFile, folded, located
from chordnet.archive.manifest import Manifest, Result
from chordnet.archive.output_spec import OutputSpec
from chordnet.errors import UsageError
from chordnet.io.atomic import atomic_path


@dataclass(frozen=True)
class Shard:
    """Part `index` of `count`, from 0. A file's part depends on nothing but its own name."""

    index: int = 0
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        """`N/N` is `0/N`, so that a job array may count from 0 or from 1."""
        index, _, count = text.partition("/")
        if not (index.isdecimal() and count.isdecimal() and max(int(index), 1) <= int(count)):
            raise UsageError(f"--shard: expected I/N with I from 0 to N, such as 3/8; got {text!r}")
        return cls(int(index) % int(count), int(count))

    def holds(self, name: str) -> bool:
        return int(_checksum(os.fsencode(name)), 16) % self.count == self.index


class Outputs:
    """Use it inside `self.manifest.opened()`. No output lands on one of the `named` inputs."""

    def __init__(self, folder: Path, spec: OutputSpec, shard: Shard, named: Iterable[Path]) -> None:
        self.folder = folder.resolve()
        part = f"-{shard.index}-of-{shard.count}" if shard.count > 1 else ""
        self.manifest = Manifest(self.folder, part)
        self._suffix, self._spec = spec.suffix, spec.fingerprint()
        self._named = frozenset(map(located, named))

    def name(self, found: InputFile) -> str | None:
        """`a.lab`; where that is not free, `a.wav.lab`, then `a.wav.2.lab`. None for a repeat."""
        whole = found.place.as_posix()
        short = [] if found.twin else [whole.removesuffix(found.place.suffix)]
        numbered = (f"{whole}.{number}" for number in itertools.count(2))
        for stem in itertools.chain(short, [whole], numbered):
            name = stem + self._suffix
            if self._is_taken(name, found.source):
                continue
            holder = self.manifest.claim(folded(name), found.source)
            if holder is None and self.manifest.claim(folded(_fallback(name)), Path()) is None:
                return name
            if holder == found.source:
                break
        return None

    def is_current(self, job: Job) -> bool:
        """Whether this spec has made its output from this state of the input.

        One that has been edited since counts too: it is somebody's work.
        """
        for name in (job.output, _fallback(job.output)):
            results = self.manifest.results(name)
            wanted = (str(job.source), job.stamp, self._spec)
            current = [r for r in results if (r.input, r.stamp, r.recipe) == wanted]
            if current and (checksum := self._present(name)):
                known = any(result.sha256 == checksum for result in results)
                if not known or any(result.sha256 == checksum for result in current):
                    return True
        return False

    def store(self, job: Job) -> Job:
        """Write a job's content: under the fallback name if its own holds somebody else's file."""
        assert job.content is not None
        checksum = _checksum(job.content)
        for name in (job.output, _fallback(job.output)):
            present = self._present(name)
            if present in (None, checksum, *(r.sha256 for r in self.manifest.results(name))):
                break
        else:
            return job.failed(f"{job.output} and {name} are both there, and not chordnet's")
        if name != job.output:
            note = f"{self.folder / job.output}: kept, as chordnet did not write it; see {name}"
            job = replace(job, warnings=(*job.warnings, note))
        result = Result(str(job.source), name, job.stamp, self._spec, checksum)
        if present == checksum:
            (self.folder / name).touch()
            self.manifest.add_result(result, job.warnings)
            return job
        tag = _checksum(os.fsencode(self.manifest.path.name + name))[:16]
        with atomic_path(self.folder / name, tag) as partial:
            partial.write_bytes(job.content or b"")
            # The record comes first, so that no output can exist without one.
            self.manifest.add_result(result, job.warnings)
        return job

    def _is_taken(self, name: str, source: Path) -> bool:
        """By an input, or by the result of another file that an earlier run transcribed."""
        for each in (name, _fallback(name)):
            path = self.folder / each
            if path == source or path in self._named:
                return True
            results = self.manifest.results(each)
            if any(_differ(result.input, source) for result in results):
                own = (result.sha256 for result in results if result.input == str(source))
                if self._present(each) not in (None, *own):
                    return True
        return False

    def _present(self, name: str) -> str | None:
        """The checksum of what is there. None if that is nothing, or an empty file."""
        path = self.folder / name
        try:
            if path.is_file():
                with path.open("rb") as file:
                    checksum = hashlib.file_digest(file, "sha256").hexdigest()
                    return checksum if file.tell() else None
        except OSError:
            pass
        return "unreadable" if os.path.lexists(path) else None


def stamp_of(source: Path) -> str:
    """Changes when the file does. A file that is missing fails later, with its cause."""
    try:
        status = source.stat()
    except OSError:
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}"


def _fallback(name: str) -> str:
    suffix = PurePosixPath(name).suffix
    return f"{name.removesuffix(suffix)}.chordnet{suffix}"


def _differ(owner: str, source: Path) -> bool:
    """An owner that is gone may be this same file, in an archive that was moved."""
    try:
        return owner != str(source) and not source.samefile(owner)
    except (OSError, ValueError):
        return False


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
