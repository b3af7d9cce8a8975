"""Lists of paths, one a line, as `find`, a playlist, a spreadsheet or Windows writes them."""

import contextlib
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from chordnet.errors import InputError
from chordnet.io.text import wide_encoding

LIST_SUFFIXES = frozenset({".list", ".lst", ".m3u", ".m3u8", ".txt"})
STANDARD_INPUT = Path("-")
_MAX_LINE = 8192
_HEADINGS = {"path", "paths", "file", "files", "filename", "filepath", "input", "audio"}


def read_path_list(path: Path) -> Iterator[Path]:
    """Yield each path as soon as its line is there, so the list may be a pipe.

    A relative path is sought from the current folder, then from the list's. A line that names
    nothing is yielded as it stands, unless it is blank, a comment or a heading.
    """
    folders = [Path()] if path == STANDARD_INPUT else [Path(), path.parent]
    for number, line in enumerate(_lines(path), start=1):
        if len(line) >= _MAX_LINE or "\0" in line:
            raise InputError(f"{path}, line {number}: not a list of paths; expected one a line")
        bare = line.strip(' \t\xa0\u200b\ufeff\x1a,;"')
        if not bare:
            continue
        places = (folder / name for name in _readings(line, bare) for folder in folders)
        if found := next(filter(os.path.lexists, places), None):
            yield found
        elif not bare.startswith("#") and bare.lower() not in _HEADINGS:
            yield Path(bare)


def _lines(path: Path) -> Iterator[str]:
    try:
        # Not `sys.stdin`: a forked process closes that, and would wait for ever for its lock.
        source = 0 if path == STANDARD_INPUT else path
        with open(source, "rb", closefd=source != 0) as file:
            encoding = wide_encoding(file.peek(4)[:4])
            errors = "replace" if encoding else "surrogateescape"
            text = io.TextIOWrapper(file, encoding or "utf-8-sig", errors)
            while line := text.readline(_MAX_LINE):
                yield line.removesuffix("\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _readings(line: str, bare: str) -> Iterator[str]:
    """What the line may mean, the most literal first."""
    yield line
    names = [bare, bare.strip("'"), bare.replace("\\", "/"), re.sub(r"\\(.)", r"\1", bare)]
    if bare.startswith("~"):
        names.append(os.path.expanduser(bare))  # noqa: PTH111 (pathlib raises on an unknown user)
    if uri := re.fullmatch(r"file://(?:localhost)?(?:/(?=[A-Za-z]:))?(.+)", bare):
        names.append(unquote(uri[1], errors="surrogateescape"))
    with contextlib.suppress(UnicodeError):
        names += [name.encode(errors="surrogateescape").decode("cp1252") for name in names]
    for name in filter(None, dict.fromkeys(names)):
        yield from (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
