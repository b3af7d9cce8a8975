"""Which files a run is about, and where in the output folder each one belongs."""

import functools
import itertools
import os
import queue
import threading
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from chordnet.errors import InputError
from chordnet.io.discovery import find_files, is_input
from chordnet.io.path_list import read_path_list

_AHEAD = 4096
_PATIENCE_SECONDS = 0.05


@dataclass(frozen=True)
class Inputs:
    """Files and folders, and files that list more of them."""

    paths: Sequence[Path] = ()
    lists: Sequence[Path] = ()


class InputFile(NamedTuple):
    """An absolute `source`, and its `place`: the path that mirrors it, with its own suffix.

    A `twin` differs from another input only in its suffix. With an `error`, `source` is a folder
    or list that could not be searched.
    """

    source: Path
    place: Path = Path()
    twin: bool = False
    error: str | None = None


def folded(name: str) -> str:
    """Equal for the names that some file systems do not tell apart."""
    return unicodedata.normalize("NFC", name).casefold()


def located(path: Path) -> Path:
    """Absolute, with the links in its folder resolved. A linked file keeps its own name."""
    return Path(os.path.realpath(path.parent), path.name)


def list_inputs(inputs: Inputs, chroma: bool) -> Iterator[InputFile]:
    """Lazily, and in an order that depends only on the inputs. `chroma` is sought if wanted."""
    folders = [path.resolve() for path in inputs.paths if os.path.isdir(path)]  # noqa: PTH112
    files = [located(path) for path in inputs.paths if not os.path.isdir(path)]  # noqa: PTH112
    yield from _mark_twins(_told_apart(files, lambda path: path.stem))
    places = _told_apart(folders, lambda path: path.name)
    for folder, place in places.items():
        yield from _search(folder, place if len(places) > 1 else Path(), chroma)
    for path in inputs.lists:
        yield from _listed(path, chroma)


def in_background(found: Iterable[InputFile]) -> Generator[InputFile | None]:
    """The same items from a thread, with a None whenever the next one is slow to come."""
    ahead: queue.Queue[InputFile | BaseException] = queue.Queue(_AHEAD)
    abandoned = threading.Event()

    def fill() -> None:
        try:
            for item in itertools.takewhile(lambda _: not abandoned.is_set(), found):
                ahead.put(item)
            ahead.put(StopIteration())
        except Exception as error:
            ahead.put(error)

    threading.Thread(target=fill, daemon=True).start()
    try:
        while True:
            try:
                item = ahead.get(timeout=_PATIENCE_SECONDS)
            except queue.Empty:
                yield None
                continue
            if isinstance(item, StopIteration):
                return
            if isinstance(item, BaseException):
                raise item
            yield item
    finally:
        abandoned.set()
        while not ahead.empty():
            ahead.get()


def _told_apart(paths: Sequence[Path], name: Callable[[Path], str]) -> dict[Path, Path]:
    """Each path's own name, with folders in front where another path has that `name` too."""
    parents = defaultdict(set)
    for path in paths:
        parents[folded(name(path))].add(path.parent)
    roots = {key: _shared(folders) for key, folders in parents.items()}
    return {path: _below(path, roots[folded(name(path))]) for path in paths}


def _shared(folders: set[Path]) -> Path:
    try:
        return Path(os.path.commonpath(list(folders)))
    except ValueError:
        # They are on different drives.
        return Path()


def _below(path: Path, *roots: Path) -> Path:
    """Relative to the first of `roots` that holds it; otherwise to the top of its drive."""
    return path.relative_to(next(filter(path.is_relative_to, roots), path.anchor))


def _mark_twins(places: dict[Path, Path]) -> Iterator[InputFile]:
    suffixes = defaultdict(set)
    for place in places.values():
        suffixes[place.parent, place.stem].add(place.suffix)
    for source, place in places.items():
        yield InputFile(source, place, len(suffixes[place.parent, place.stem]) > 1)


def _search(folder: Path, place: Path, chroma: bool) -> Iterator[InputFile]:
    problems: list[InputFile] = []

    def unreadable(path: Path, error: OSError) -> None:
        problems.append(InputFile(path, error=f"cannot be searched: {error.strerror}"))

    files = find_files(folder, functools.partial(is_input, chroma=chroma), unreadable)
    empty = True
    # In sorted order, the names that agree up to their first dot are neighbours.
    for _, group in itertools.groupby(files, lambda path: (path.parent, path.name.split(".")[0])):
        empty = False
        yield from _mark_twins({path: place / path.relative_to(folder) for path in group})
    yield from problems
    if empty and not problems:
        kinds = "audio, scores or bothchroma.csv" if chroma else "audio or scores"
        yield InputFile(folder, error=f"no {kinds} in this folder")


def _listed(path: Path, chroma: bool) -> Iterator[InputFile]:
    roots, empty = (located(path).parent, Path.cwd()), True
    try:
        for entry in read_path_list(path):
            empty = False
            if os.path.isdir(entry):  # noqa: PTH112
                yield from _search(entry.resolve(), _below(entry.resolve(), *roots), chroma)
            else:
                yield InputFile(located(entry), _below(located(entry), *roots))
    except InputError as error:
        yield InputFile(path, error=str(error))
        return
    if empty:
        yield InputFile(path, error="no paths in this list")
