"""Keeping a folder's index in step with its files."""

import hashlib
import logging
import os
import time
import warnings
from pathlib import Path

from chordnet.analysis.covers.index import Entry, Index, open_index
from chordnet.analysis.covers.progression import Progression
from chordnet.analysis.sources import Reader, is_labels
from chordnet.errors import InputError, InputWarning
from chordnet.io.discovery import find_files, is_audio, is_chroma, is_score
from chordnet.io.text import check_file, read_json
from chordnet.locations import cache_folder

INDEX_NAME = ".chordnet-covers.sqlite"
_TRANSCRIPTIONS = (".lab", ".jams", ".json")
_PROGRESS_SECONDS = 10
_log = logging.getLogger(__name__)


class SkippedSong(InputWarning):
    """A file of the library that could not be read, and is missing from the ranking."""


def read_library(folder: Path, reader: Reader, index: Path | None = None) -> dict[str, Progression]:
    """The songs with chords, by their path in `folder`. Only new and changed files are read."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    files = _song_files(folder)
    if not files:
        raise InputError(f"{folder}: holds no audio, scores or transcriptions")
    with open_index(index or _default_index(folder)) as opened:
        entries = _update(opened, files, reader)
    return {name: entry.progression for name, entry in entries.items() if entry[-1].has_chords}


def _song_files(folder: Path) -> dict[str, Path]:
    """Labels beside a recording of the same name, and files of keys, are not songs of their own."""

    def wanted(path: Path) -> bool:
        if path.suffix.lower() in _TRANSCRIPTIONS:
            return not path.name.lower().endswith(".key.lab")
        return is_audio(path) or is_score(path) or is_chroma(path)

    depth = len(folder.parts)
    files = {"/".join(path.parts[depth:]): path for path in find_files(folder, wanted)}
    labels = {name for name in files if name.lower().endswith(_TRANSCRIPTIONS)}
    recordings = files.keys() - labels
    recordings |= {name.rpartition(".")[0] for name in recordings}
    beside = {name for name in labels if name.rpartition(".")[0] in recordings}
    return {name: path for name, path in files.items() if name not in beside}


def _default_index(folder: Path) -> Path:
    """Inside the library, so that it moves with it; in the cache if the library is read-only."""
    inside = folder / INDEX_NAME
    if os.access(folder, os.W_OK) and (os.access(inside, os.W_OK) or not inside.exists()):
        return inside
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
    return cache_folder() / "covers" / f"{name}.sqlite"


def _update(index: Index, files: dict[str, Path], reader: Reader) -> dict[str, Entry]:
    stored, model = index.entries(), _model_name(reader.model)
    current = {
        name: entry
        for name, path in files.items()
        if (entry := stored.get(name)) and entry.model in ("", model) and entry[:2] == _stamp(path)
    }
    # A file that was only moved, copied or touched is known by its content.
    known = {(entry.digest, entry.model): entry.progression for entry in stored.values()}
    stale, reported = [name for name in files if name not in current], time.monotonic()
    for done, name in enumerate(stale):
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            _log.info("Indexed %d of %d new or changed files.", done, len(stale))
            reported = time.monotonic()
        path = files[name]
        heard_by = "" if is_labels(path) else model
        reader.prepare(path)
        try:
            stamp, digest = _stamp(path), _digest(path)
            if (digest, heard_by) not in known:
                known[digest, heard_by] = _progression(path, reader)
        except InputError as error:
            warnings.warn(f"left out: {error}", SkippedSong, stacklevel=2)
            continue
        current[name] = Entry(*stamp, digest, heard_by, known[digest, heard_by])
        index.put(name, current[name])
    index.remove(stored.keys() - files.keys())
    return {name: current[name] for name in files if name in current}


def _progression(path: Path, reader: Reader) -> Progression:
    """Music folders hold all sorts of JSON. What is not a transcription has no chords."""
    if path.suffix.lower() == ".json":
        document = read_json(path)
        if not (isinstance(document, dict) and document.keys() & {"chords", "annotations"}):
            return Progression.of([])
    return Progression.of(reader.read(path).chords)


def _model_name(model: str | Path) -> str:
    """A shipped model goes by its name, so that an upgrade does not redo a whole library."""
    if model == "default":
        return "default"
    from chordnet.model.storage import model_path

    return _digest(model_path(model)).hex()


def _stamp(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        return -1, -1
    return status.st_size, status.st_mtime_ns


def _digest(path: Path) -> bytes:
    check_file(path, 2**62)
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
