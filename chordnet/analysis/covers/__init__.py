"""Finding other versions of a song by their chords."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chordnet.analysis.covers.lee import lee_distances
from chordnet.analysis.covers.library import read_library
from chordnet.analysis.covers.local import local_distances
from chordnet.analysis.covers.progression import Progression
from chordnet.analysis.sources import Reader, Source
from chordnet.errors import InputError
from chordnet.io.transcription import Transcription
from chordnet.settings import choose

METHODS = {"local": local_distances, "lee": lee_distances}


@dataclass(frozen=True)
class Match:
    """`transposition` is how many semitones this song lies above the query, from -5 to 6."""

    path: Path
    distance: float
    transposition: int


def find_covers(
    query: Source,
    library: str | Path,
    *,
    method: str = "local",
    model: str | Path = "default",
    device: str = "auto",
    index: str | Path | None = None,
) -> list[Match]:
    """Rank the songs in a folder, nearest first, leaving out the query's own file.

    Args:
        query: a transcription, a file of chord labels, or a recording.
        library: a folder of such files. One that cannot be read is left out with a warning.
        method: `local` alignment, or `lee` for Lee's warping of whole songs.
        model: what transcribes recordings.
        device: where it runs: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
        index: where to keep the library's chords. By default, a hidden file inside it.
    """
    measure = METHODS[choose(method, METHODS, "method")]
    reader, folder = Reader(model, device), Path(library)
    own = None if isinstance(query, Transcription) else Path(query).resolve()
    # A query from inside the library is in the index, so it is not transcribed again.
    indexed = own is not None and own.is_file() and own.is_relative_to(folder.resolve())
    wanted = None if indexed else _read_query(query, reader)
    songs = read_library(folder, reader, None if index is None else Path(index))
    if own is not None:
        for name in [name for name in songs if name.endswith(own.name)]:
            if (folder / name).resolve() == own:
                wanted = songs.pop(name)
    wanted = wanted or _read_query(query, reader)
    if not songs:
        raise InputError(f"{folder}: holds no other song with chords")
    distances, shifts = measure(wanted, list(songs.values()))
    paths = [folder / name for name in songs]
    return [
        Match(paths[i], round(float(distances[i]), 4), (int(shifts[i]) + 5) % 12 - 5)
        for i in np.argsort(distances, kind="stable")
    ]


def _read_query(query: Source, reader: Reader) -> Progression:
    progression = Progression.of(reader.read(query).chords)
    if not progression.has_chords:
        name = "the query" if isinstance(query, Transcription) else query
        raise InputError(f"{name}: has no chords, so there is nothing to compare")
    return progression
