"""The chunks and events of a Standard MIDI File.

mido refuses a whole file for an unknown chunk or an odd meta event, and loses the time before a
meta event that it does not know, so the bytes are read here.
"""

import re
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from chordnet.errors import InputError, InputWarning
from chordnet.io.text import check_file

MAX_MIDI_BYTES = 4 * 2**20

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, BEND, SYSEX = 0x80, 0x90, 0xB0, 0xC0, 0xE0, 0xF0
# A meta event's kind is 0x100 plus its type.
TRACK_NAME, PORT, _END, TEMPO, METRE, KEY = 0x103, 0x121, 0x12F, 0x151, 0x158, 0x159

_DATA_BYTES = {0xC0: 1, 0xD0: 1, 0xF1: 1, 0xF2: 2, 0xF3: 1}
_SEVEN_BITS = bytes(min(byte, 127) for byte in range(256))
_END_OF_TRACK = b"\xff\x2f\0"
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
# The meta events that are used, and what the standard allows in each.
_VALID = {
    TEMPO: ("tempo", re.compile(rb"(?!\0{3}).{3}", re.DOTALL)),
    METRE: ("time signature", re.compile(rb"[^\0][\0-\6]..", re.DOTALL)),
    KEY: ("key signature", re.compile(rb"[\0-\7\xf9-\xff][\0\1]")),
}


class Event(NamedTuple):
    """`channel` is None for a meta or system event."""

    tick: int
    kind: int
    channel: int | None
    data: bytes


class MidiFile(NamedTuple):
    """`division` is ticks in a quarter note or, if negative, a timecode. Ticks count from 0."""

    division: int
    tracks: list[list[Event]]


def read_events(path: Path) -> MidiFile:
    check_file(path, MAX_MIDI_BYTES)
    try:
        data = _unwrapped(path.read_bytes())
        form, division = struct.unpack_from(">H2xh", data, 8)
        tracks: list[list[Event]] = []
        skipped: dict[str, None] = {}
        tick = 0
        for chunk in _track_chunks(data, skipped):
            # Type 2 holds one pattern after another.
            tracks.append(list(_events(chunk, tick if form == 2 else 0, skipped)))
            tick = tracks[-1][-1].tick if tracks[-1] else tick
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (IndexError, struct.error):
        raise InputError(f"{path}: the MIDI file is cut short") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if skipped:
        warnings.warn(f"{path}: skipped {' and '.join(skipped)}", InputWarning, stacklevel=2)
    return MidiFile(division, tracks)


def _unwrapped(data: bytes) -> bytes:
    """From the header chunk on, out of any RIFF or MacBinary wrapper."""
    if data[:4] == b"RIFF" and (chunk := re.search(rb"data(.{4})(?=MThd)", data, re.DOTALL)):
        return data[chunk.end() :][: int.from_bytes(chunk[1], "little") or None]
    if (start := data.find(b"MThd", 0, 1024)) < 0:
        raise InputError("not a MIDI file" if data else "the file is empty")
    return data[start:]


def _track_chunks(data: bytes, skipped: dict[str, None]) -> Iterator[bytes]:
    """Every track, whatever count the header gives. A wrong length ends at the next track."""
    position = 8 + max(int.from_bytes(data[4:8]), 6)
    while position < len(data):
        name, start = data[position : position + 4], position + 8
        end = start + int.from_bytes(data[position + 4 : start])
        if b"MTrk".startswith(name):
            if start > len(data):
                raise IndexError
            whole = data[end - 3 : end] == _END_OF_TRACK or data[end : end + 4] == b"MTrk"
            if not whole and end != len(data):
                following = data.find(b"MTrk", start)
                last = data.find(_END_OF_TRACK, start, len(data) if following < 0 else following)
                end = last + 3 if last >= 0 else min(end, following) if following >= 0 else end
            if end > len(data):
                raise IndexError
            yield data[start:end]
        elif name == b"MThd":
            skipped["a second file that follows the first"] = None
            return
        elif not _CHUNK_NAME.fullmatch(name) or end > len(data):
            if (end := data.find(b"MTrk", position + 1)) < 0:
                return
            if data[position:end].strip(b"\0"):
                skipped["stray bytes between tracks"] = None
        position = end


def _events(data: bytes, tick: int, skipped: dict[str, None]) -> Iterator[Event]:
    position, running = 0, 0
    while position < len(data):
        delta, position = _quantity(data, position)
        tick += delta
        # The standard ends running status at a meta or system event, but writers carry it over.
        status = data[position] if data[position] > 127 else running
        position += data[position] > 127
        if not status:
            raise InputError("damaged MIDI file: an event has no status byte")
        kind, channel = status, None
        if status < SYSEX:
            running, kind, channel = status, status & 0xF0, status & 15
        elif status == 0xFF:
            kind, position = 0x100 + data[position], position + 1
        size = _DATA_BYTES.get(kind, 2 * (status < SYSEX))
        if status in (SYSEX, 0xF7, 0xFF):
            size, position = _quantity(data, position)
        body, position = data[position : position + size], position + size
        if len(body) < size:
            raise IndexError
        if kind in _VALID and not _VALID[kind][1].match(body):
            skipped[f"a {_VALID[kind][0]} that is short or out of range"] = None
            continue
        yield Event(tick, kind, channel, body if channel is None else body.translate(_SEVEN_BITS))
        if kind == _END and not data.endswith(_END_OF_TRACK):
            return  # the rest is padding


def _quantity(data: bytes, position: int) -> tuple[int, int]:
    """A variable-length number, and the position after it."""
    value = 0
    for index in range(position, position + 5):
        value = value << 7 | data[index] & 127
        if data[index] < 128:
            return value, index + 1
    raise InputError("damaged MIDI file: a number does not end")
