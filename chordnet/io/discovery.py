"""Finding files in folders."""

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from chordnet.errors import InputWarning

AUDIO_SUFFIXES = frozenset(
    {".aac", ".ac3", ".aif", ".aifc", ".aiff", ".amr", ".ape", ".au", ".avi", ".caf", ".flac"}
    | {".m4a", ".m4b", ".m4v", ".mka", ".mkv", ".mov", ".mp2", ".mp3", ".mp4", ".oga", ".ogg"}
    | {".opus", ".rf64", ".w64", ".wav", ".wave", ".webm", ".wma", ".wv"}
)
SCORE_SUFFIXES = frozenset({".kar", ".krn", ".mid", ".midi", ".musicxml", ".mxl", ".xml"})


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES


def is_score(path: Path) -> bool:
    return path.suffix.lower() in SCORE_SUFFIXES


def is_chroma(path: Path) -> bool:
    """Whether this is NNLS chroma as Billboard and the Vamp plugin name it."""
    return path.name.lower().endswith("bothchroma.csv")


def find_files(folder: Path, wanted: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield the wanted files under `folder` lazily, in sorted order.

    Hidden entries are skipped. Links are followed, but never into a folder that contains them.
    """
    yield from _walk(folder, wanted, frozenset())


def _walk(folder: Path, wanted: Callable[[Path], bool], above: frozenset[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if any(parent.is_relative_to(real) for parent in above):
        return
    try:
        with os.scandir(folder) as listing:
            names = sorted(entry.name for entry in listing if not entry.name.startswith("."))
    except OSError as error:
        warnings.warn(f"{folder}: skipped: {error.strerror}", InputWarning, stacklevel=2)
        return
    for name in names:
        path = folder / name
        if path.is_dir():
            yield from _walk(path, wanted, above | {real})
        elif wanted(path):
            yield path
