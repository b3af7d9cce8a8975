"""Finding files in folders."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from chordnet.errors import InputWarning

AUDIO_SUFFIXES = frozenset(
    {".aac", ".ac3", ".aif", ".aifc", ".aiff", ".amr", ".ape", ".au", ".avi", ".caf", ".flac"}
    | {".m4a", ".m4b", ".m4v", ".mka", ".mkv", ".mov", ".mp2", ".mp3", ".mp4", ".oga", ".ogg"}
    | {".opus", ".rf64", ".w64", ".wav", ".wave", ".webm", ".wma", ".wv"}
)
MIDI_SUFFIXES = frozenset({".kar", ".mid", ".midi", ".rmi", ".smf"})
SCORE_SUFFIXES = MIDI_SUFFIXES | {".krn", ".musicxml", ".mxl", ".xml"}
# How `--format midi` begins: one track of 960 ticks a beat, a tempo, its name, a key or a marker.
_OUR_MIDI = re.compile(
    rb"MThd.{6}\0\x01\x03\xc0MTrk.{4}\0\xff\x51\x03.{3}\0\xff\x03\x06Chords\0\xff[\x59\x06]",
    re.DOTALL,
)


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES


def is_score(path: Path) -> bool:
    return path.suffix.lower() in SCORE_SUFFIXES


def is_chroma(path: Path) -> bool:
    """Whether this is NNLS chroma as Billboard and the Vamp plugin name it."""
    return path.name.lower().endswith("bothchroma.csv")


def is_table(path: Path) -> bool:
    """Whether a file given by name is to be read as chroma, whatever else its name says."""
    return path.suffix.lower() == ".csv"


def is_input(path: Path, chroma: bool) -> bool:
    """Whether a search should take this file: audio, a score or, if wanted, chroma.

    XML that is no score is left out, and so is what chordnet itself wrote.
    """
    suffix = path.suffix.lower()
    if is_chroma(path):
        return chroma and not _head(path, 16).startswith(b"start,end,label")
    if suffix == ".xml":
        # Without its zero bytes, UTF-16 reads as ASCII.
        return b"score-partwise" in (head := _head(path, 8192).replace(b"\0", b"")) or (
            b"score-timewise" in head
        )
    if suffix == ".mid":
        return not _OUR_MIDI.match(_head(path, 64))
    return is_audio(path) or is_score(path)


def _head(path: Path, size: int) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(size)
    except OSError:
        pass
    return b""


def _warn(folder: Path, error: OSError) -> None:
    warnings.warn(f"{folder}: skipped: {error.strerror}", InputWarning, stacklevel=2)


def find_files(
    folder: Path,
    wanted: Callable[[Path], bool],
    unreadable: Callable[[Path, OSError], None] = _warn,
) -> Iterator[Path]:
    """Yield the wanted files under `folder` lazily, in sorted order.

    Hidden entries are skipped. Links are followed, but never into a folder that contains them.
    `unreadable` is told of each folder that cannot be listed.
    """
    yield from _walk(folder, folder.resolve(), wanted, unreadable, frozenset())


def _walk(
    folder: Path,
    real: Path,
    wanted: Callable[[Path], bool],
    unreadable: Callable[[Path, OSError], None],
    above: frozenset[Path],
) -> Iterator[Path]:
    try:
        with os.scandir(folder) as listing:
            entries = {entry.name: entry for entry in listing if not entry.name.startswith(".")}
    except OSError as error:
        unreadable(folder, error)
        return
    above |= {real}
    for name in sorted(entries):
        path = folder / name
        if _is_folder(entries[name]):
            target = path.resolve() if entries[name].is_symlink() else real / name
            if not any(parent.is_relative_to(target) for parent in above):
                yield from _walk(path, target, wanted, unreadable, above)
        elif wanted(path):
            yield path


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:
        return False
