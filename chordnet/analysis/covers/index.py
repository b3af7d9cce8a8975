"""The index of a library: one SQLite file, which docs/covers.md describes.

The format is kept for good. A change to it raises `FORMAT_VERSION` and converts older files.
"""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chordnet.analysis.covers.progression import Progression
from chordnet.analysis.triads import REST
from chordnet.errors import InputError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"chnt")
_WAIT_SECONDS, _SAVE_SECONDS = 30, 1
_SCHEMA = """CREATE TABLE songs (
    path BLOB PRIMARY KEY, size INTEGER NOT NULL, modified INTEGER NOT NULL,
    digest BLOB NOT NULL, model TEXT NOT NULL, triads BLOB NOT NULL, ends BLOB NOT NULL
)"""


class Entry(NamedTuple):
    """`modified` is in nanoseconds. `model` names what heard the file, and is empty for labels."""

    size: int
    modified: int
    digest: bytes
    model: str
    progression: Progression


class Index:
    """Entries by their path inside the library. Changes are saved about once a second."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._unsaved: list[tuple[object, ...]] = []
        self._saved_at = time.monotonic()

    def entries(self) -> dict[str, Entry]:
        """A row that makes no sense is left out, and so its song is read again."""
        entries = {}
        query = "SELECT path, size, modified, digest, model, triads, ends FROM songs"
        for path, size, modified, digest, model, triads, ends in self._connection.execute(query):
            whole = type(triads) is type(ends) is bytes and len(ends) == 8 * len(triads)
            if whole and max(triads, default=0) <= REST:
                song = Progression(np.frombuffer(triads, np.uint8), np.frombuffer(ends, "<f8"))
                entries[os.fsdecode(path)] = Entry(size, modified, digest, model, song)
        return entries

    def put(self, name: str, entry: Entry) -> None:
        triads, ends = entry.progression
        row = (os.fsencode(name), *entry[:4], triads.tobytes(), ends.astype("<f8").tobytes())
        self._unsaved.append(row)
        if time.monotonic() - self._saved_at > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        with self._connection as connection:
            connection.executemany("REPLACE INTO songs VALUES (?, ?, ?, ?, ?, ?, ?)", self._unsaved)
        self._unsaved, self._saved_at = [], time.monotonic()

    def remove(self, names: set[str]) -> None:
        with self._connection:
            rows = [(os.fsencode(name),) for name in names]
            self._connection.executemany("DELETE FROM songs WHERE path = ?", rows)


@contextmanager
def open_index(path: Path) -> Iterator[Index]:
    """Create the file if it is missing or empty. Any other kind of file is left untouched."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(path.absolute(), _WAIT_SECONDS)) as connection:
            _check(connection, path)
            index = Index(connection)
            try:
                yield index
            finally:
                index.save()
    except sqlite3.OperationalError as error:
        raise InputError(f"{path}: the index cannot be used: {error}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path}: not a covers index, or a damaged one ({error}); "
            "delete it to start again, or name another"
        ) from None


def _check(connection: sqlite3.Connection, path: Path) -> None:
    def pragma(name: str) -> int:
        return int(connection.execute(f"PRAGMA {name}").fetchone()[0])

    if pragma("schema_version") == 0:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            # Another process may have made it while this one waited for the lock.
            if pragma("schema_version") == 0:
                connection.execute(_SCHEMA)
                connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    if pragma("application_id") != _APPLICATION_ID:
        raise InputError(f"{path}: a database, but not a covers index")
    if (version := pragma("user_version")) > FORMAT_VERSION:
        raise InputError(
            f"{path}: index format {version} is newer than this chordnet, which reads up to "
            f"{FORMAT_VERSION}; upgrade chordnet"
        )
