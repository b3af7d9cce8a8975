"""The little of audio files' layout that decoders get wrong: tags, joins and stated lengths."""

import os
import re
import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, BinaryIO, Literal

SNDFILE_MAGIC = (b"RIFF", b"RF64", b"riff", b"FORM", b"fLaC", b"OggS", b"caff", b".snd")
MAX_PADDING_BYTES = 8192

_ID3 = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
_MP3_FRAME = re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]")
# A first frame that holds no sound, but the file's length.
_XING_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{2,4}?\0{7,32}(Xing|Info)\0{3}", re.S)
_OGG_PAGE = struct.Struct("<4xBB8xII")
_MAX_CHUNKS, _SCAN_BYTES = 64, 2**20


class Window:
    """A stretch of a file as a file of its own, with no name whose extension could mislead.

    A seek that a damaged header asks for fails quietly, as it is called from C.
    """

    def __init__(self, file: BinaryIO, start: int, size: int) -> None:
        self._file, self._start, self.size, self._position = file, start, size, 0

    def part(self, start: int = 0, end: int | None = None) -> "Window":
        """A window within this one, whose position is its own."""
        return Window(self._file, self._start + start, (self.size if end is None else end) - start)

    def at(self, offset: int, count: int) -> bytes:
        if (count := min(count, self.size - offset)) <= 0:
            return b""
        self._file.seek(self._start + offset)
        return self._file.read(count)

    def read(self, count: int) -> bytes:
        data = self.at(self._position, count)
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self.size)[whence]
        if not 0 <= position < 2**62:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

    def find(self, marker: bytes) -> Iterator[int]:
        """The offset of each occurrence."""
        for start in range(0, self.size, _SCAN_BYTES):
            data = self.at(start, _SCAN_BYTES + len(marker) - 1)
            index = -1
            while (index := data.find(marker, index + 1)) >= 0:
                yield start + index


def recordings(file: Window) -> Iterator[Window]:
    """The whole files that this one is a row of: the links of an Ogg chain, or MP3s joined."""
    file = file.part(_after_tags(file, 0))
    head = file.at(0, 4)
    joins = (
        _ogg_links(file) if head == b"OggS" else _mp3_joins(file) if _MP3_FRAME.match(head) else []
    )
    for start, end in pairwise([0, *joins, file.size]):
        yield file.part(min(_after_tags(file, start), end), end)


def is_plain_ogg(file: Window) -> bool:
    """Whether this link is one stream with no page missing."""
    pages = (page[2:] for page in _ogg_pages(file))
    return all(after == (serial, number + 1) for (serial, number), after in pairwise(pages))


def mp3_states_length(file: Window) -> bool:
    """Whether the first frame gives the length of all that follows. If not, it is a guess."""
    head = file.at(0, 64)
    if tag := _XING_FRAME.match(head):
        flags, _, size = struct.unpack_from(">BII", head.ljust(64), tag.end())
        return bool(flags & 1) and (not flags & 2 or file.size < 1.05 * size)
    return head[36:40] == b"VBRI" and file.size < 1.05 * int.from_bytes(head[46:50])


def wav_length(file: Window) -> Literal["stated", "unknown", "understated"]:
    """A writer to a pipe leaves the length unknown; a recorder that lost power understates it."""
    head = file.at(0, 36)
    if head[:4] == b"RF64" and head[12:16] == b"ds64" and not any(head[20:]):
        return "unknown"
    if not re.match(rb"RIFF.{4}WAVE", head, re.DOTALL):
        return "stated"
    whole, end = int.from_bytes(head[4:8], "little"), 12
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack("<4sI", file.at(end, 8).ljust(8))
        start, end = end + 8, end + 8 + size + size % 2
        if name != b"data":
            continue
        # What stands in for a size is 0, or about the largest number, signed or not.
        placeholder = size == 0 or abs(size - 2**31) <= 2**16 or size >= 2**32 - 2**16
        if placeholder and (whole < start or whole > max(file.size, 2**31 - 2**17)):
            return "unknown"
        # Some writers leave out the byte that pads a chunk to an even size.
        following = file.at(start + size, 9).removeprefix(b"\0")
        room = file.size - start - size
        is_chunk = following[:3].isalnum() and int.from_bytes(following[4:8], "little") < room
        is_tag = following.startswith((b"ID3", b"TAG", b"APETAG", b"_PMX"))
        return "stated" if room < MAX_PADDING_BYTES or is_chunk or is_tag else "understated"
    return "stated"


def avi_chunks(file: Window, stream: int) -> Iterator[int]:
    """Where the data of each chunk of this audio stream begins, empty chunks included."""
    end = 0
    while re.match(rb"\w[\w ]{3}.{4}", head := file.at(end, 8), re.DOTALL):
        name, size = struct.unpack("<4sI", head)
        if name == b"%02dwb" % stream:
            yield end + 8
        end += 12 if name in (b"RIFF", b"LIST") else 8 + size + size % 2


def _after_tags(file: Window, start: int) -> int:
    """Where audio of a known format begins after the ID3 tags at `start`; or else `start`."""
    end = start
    for _ in range(_MAX_CHUNKS):
        if not (tag := _ID3.match(file.at(end, 10))):
            break
        footer = 10 * bool(tag[0][5] & 16)
        end += 10 + footer + sum(byte << 7 * (3 - i) for i, byte in enumerate(tag[0][6:]))
        padded = file.at(end, MAX_PADDING_BYTES)
        end += len(padded) - len(padded.lstrip(b"\0"))
    head = file.at(end, 4)
    return end if head in SNDFILE_MAGIC or _MP3_FRAME.match(head) else start


def _mp3_joins(file: Window) -> list[int]:
    """Where another file's tag, or else its Xing frame, begins."""
    joins, inside = set(), set()
    end = 0
    for start in file.find(b"ID3"):
        if start >= end and (end := _after_tags(file, start)) > start:
            joins.add(start)
            inside.add(end)
    for offset in (*file.find(b"Xing\0\0\0"), *file.find(b"Info\0\0\0")):
        start = max(offset - 38, 0)
        if frame := _XING_FRAME.search(file.at(start, offset - start + 7)):
            joins.add(start + frame.start())
    return sorted(joins - inside - {0})


def _ogg_links(file: Window) -> Iterator[int]:
    """A link begins with the first page of each of its streams. Serial numbers may recur."""
    pages = pairwise(_ogg_pages(file))
    return (page[0] for before, page in pages if page[1] and not before[1])


def _ogg_pages(file: Window) -> Iterator[tuple[int, bool, int, int]]:
    """Each page's offset, whether it begins a stream, the stream's serial and the page's number."""
    for offset in file.find(b"OggS\0"):
        if len(head := file.at(offset, _OGG_PAGE.size)) == _OGG_PAGE.size:
            _, flags, serial, number = _OGG_PAGE.unpack(head)
            if flags < 8:
                yield offset, bool(flags & 2), serial, number
