"""Inputs that are no file on a disk: bytes, file objects and pipes."""

import io
import os
import re
import sys
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

from chordnet.errors import InputError
from chordnet.io.decoders import MAX_AUDIO_BYTES
from chordnet.io.discovery import is_score
from chordnet.io.path_list import STANDARD_INPUT

_SCORES = {
    ".mid": rb"MThd|RIFF.{4}RMID",
    ".mxl": rb"PK\x03\x04",
    ".musicxml": rb"\W{0,8}<.*?score-partwise",
    ".krn": rb"\W{0,8}(![^\n]*+\s++)*+\*\*",
}
_HEAD_BYTES = 8192
# A pipe gives its bytes once, but they are read to tell a score from audio, and again to decode.
_COPIES: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def is_stream(source: Any) -> bool:
    """Whether this is the content of a file, as bytes or as something to read."""
    return isinstance(source, bytes | bytearray) or hasattr(source, "read")


def name_of(source: Any) -> str:
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "stream"


def seekable(source: Any) -> BinaryIO:
    """The stream itself if it can seek; otherwise a temporary copy that lives as long as it."""
    if not hasattr(source, "read"):
        return io.BytesIO(source)
    if getattr(source, "closed", False) and source not in _COPIES:
        raise InputError(f"{name_of(source)}: the file is closed")
    if isinstance(source, io.TextIOBase):
        raise InputError(f"{name_of(source)}: is open as text; open it with mode 'rb'")
    if source not in _COPIES and not (hasattr(source, "seekable") and source.seekable()):
        copy = tempfile.SpooledTemporaryFile(2**24)  # noqa: SIM115
        weakref.finalize(source, copy.close)
        _copy(source, copy, name_of(source))
        _COPIES[source] = copy
    file: BinaryIO = _COPIES.get(source, source)
    return file


def holds_score(source: Any) -> bool:
    """Whether this is a score: a path by its name, and a stream by its content."""
    if isinstance(source, str | os.PathLike):
        return is_score(Path(source))
    return is_stream(source) and bool(_score_suffix(_rewound(source).read(_HEAD_BYTES)))


@contextmanager
def on_disk(source: Any) -> Iterator[Path]:
    """A file's own path; or a copy of a stream, `-` or a named pipe, under its name in messages."""
    with ExitStack() as stack:
        if is_stream(source):
            name, pipe = name_of(source), _rewound(source)
        elif source == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("standard input: nothing is piped to it")
            name, pipe = "standard input", sys.stdin.buffer
        elif Path(source).is_fifo():
            name, pipe = str(source), stack.enter_context(Path(source).open("rb"))
        else:
            yield Path(source)
            return
        head = pipe.read(_HEAD_BYTES)
        path = Path(
            stack.enter_context(tempfile.TemporaryDirectory()), "stdin" + _score_suffix(head)
        )
        with path.open("wb") as copy:
            copy.write(head)
            _copy(pipe, copy, name)
        try:
            with warnings.catch_warnings(record=True) as caught:
                yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
        for warning in caught:
            warnings.warn(str(warning.message).replace(str(path), name), warning.category, 2)


def _rewound(source: Any) -> BinaryIO:
    (file := seekable(source)).seek(0)
    return file


def _score_suffix(head: bytes) -> str:
    return next((end for end, start in _SCORES.items() if re.match(start, head, re.DOTALL)), "")


def _copy(source: IO[bytes], target: IO[bytes], name: str) -> None:
    while data := source.read(2**20):
        target.write(data)
        if target.tell() > MAX_AUDIO_BYTES:
            raise InputError(f"{name}: over the limit of {MAX_AUDIO_BYTES >> 20:,} MiB")
