"""The record of what was written and what failed: JSON lines in the output folder.

Each shard appends to a file of its own and reads them all. No record outranks another, as an
output is matched to its record by its checksum, so no clock is needed.
"""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from chordnet.errors import ChordnetError
from chordnet.io.atomic import atomic_path

_STEM = "chordnet-manifest"
# The processes of a run that was killed may take a moment to let go.
_LOCK_SECONDS = 3
_SCHEMA = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE records (input, output, own, line);
    CREATE INDEX by_output ON records (output, input);
    CREATE TABLE claims (name PRIMARY KEY, input) WITHOUT ROWID;
"""


class Result(NamedTuple):
    """An output as it was written: from which input, in which state, by which spec."""

    input: str
    output: str
    stamp: str
    recipe: str  # the spec's fingerprint, under the name that stored manifests give it
    sha256: str


class Manifest:
    """Indexed in a temporary database, so that memory does not grow with the archive."""

    def __init__(self, folder: Path, part: str = "") -> None:
        self.path = folder / f"{_STEM}{part}.jsonl"

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the manifest for one run. If that run ends normally, superseded lines go."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path.with_name(f".{self.path.stem}.lock"), _LOCK_SECONDS)
        try:
            with lock, contextlib.closing(sqlite3.connect("")) as self._index:
                self._index.executescript(_SCHEMA)
                for path in sorted(self.path.parent.glob(f"{_STEM}*.jsonl")):
                    self._load(path)
                with self.path.open("ab+", buffering=0) as self._file:
                    self._end_torn_line()
                    yield
                self._compact()
        except Timeout:
            raise ChordnetError(
                f"{self.path.parent}: another run is writing here; wait, or give each a --shard"
            ) from None
        except sqlite3.Error as error:
            raise ChordnetError(f"the manifest's index in TMPDIR failed: {error}") from None

    def results(self, output: str) -> list[Result]:
        rows = self._index.execute("SELECT line FROM records WHERE output = ?", [_key(output)])
        records = (json.loads(line) for (line,) in rows)
        return [Result(*(record[name] for name in Result._fields)) for record in records]

    def claim(self, name: str, source: Path) -> Path | None:
        """Reserve `name` for this run. Returns who has it already, if anyone does."""
        held = self._index.execute("SELECT input FROM claims WHERE name = ?", [_key(name)])
        if row := held.fetchone():
            return Path(row[0].decode(errors="surrogatepass"))
        self._index.execute("INSERT INTO claims VALUES (?, ?)", [_key(name), _key(str(source))])
        return None

    def add_result(self, result: Result, warnings: tuple[str, ...]) -> None:
        self._add({"status": "done", **result._asdict(), "warnings": warnings})

    def add_failure(self, source: Path, error: str) -> None:
        self._add({"status": "failed", "input": str(source), "error": error})

    def _add(self, record: dict[str, Any]) -> None:
        # A name that is not UTF-8 comes out as JSON's own escapes.
        line = json.dumps(record, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"
        self._remember(record, line, own=True)
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def _remember(self, record: dict[str, Any], line: bytes, own: bool) -> None:
        """A failure is filed under the empty output, until its input is tried again."""
        source, output = _key(record["input"]), _key(record.get("output", ""))
        if own:
            self._index.execute("DELETE FROM records WHERE output = x'' AND input = ?", [source])
        self._index.execute("INSERT INTO records VALUES (?, ?, ?, ?)", [source, output, own, line])

    def _load(self, path: Path) -> None:
        own = path == self.path
        with path.open("rb") as file:
            for line in file:
                # A line that a kill cut short only means that its file is done again.
                with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                    record = json.loads(line)
                    if record["status"] == "done":
                        kept = all(isinstance(record[name], str) for name in Result._fields)
                    else:
                        kept = own and "output" not in record and os.path.lexists(record["input"])
                    if kept:
                        self._remember(record, line.rstrip() + b"\n", own)

    def _end_torn_line(self) -> None:
        if self._file.seek(0, os.SEEK_END):
            self._file.seek(-1, os.SEEK_END)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")

    def _compact(self) -> None:
        latest = self._index.execute(
            "SELECT line, max(rowid) FROM records WHERE own "
            "GROUP BY output, CASE output WHEN x'' THEN input END ORDER BY output, input"
        )
        with atomic_path(self.path, self.path.stem) as partial, partial.open("wb") as file:
            file.writelines(line for line, _ in latest)


def _key(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
