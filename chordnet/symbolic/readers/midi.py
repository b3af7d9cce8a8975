"""Standard MIDI files."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mido
import numpy as np

from chordnet.errors import InputError
from chordnet.io.text import check_file
from chordnet.symbolic.piece import Control, Note, Piece, Track
from chordnet.symbolic.readers.chord_names import chords_of_blocks
from chordnet.symbolic.readers.score import (
    MAX_BEATS,
    Score,
    TempoMap,
    beat_length,
    check_extent,
    is_compound,
    label_spans,
)
from chordnet.theory import parse_key

MAX_MIDI_BYTES = 4 * 2**20

_DRUM_CHANNEL, _DRUM_BANKS = 9, (120, 127)  # the banks are General MIDI 2's and Yamaha's
_BANK, _WHEEL, _DATA, _VOLUME, _EXPRESSION, _PEDAL = 0, 1, 6, 7, 11, 64
_PARAMETER_SELECTORS, _RESET, _NOTES_OFF = (98, 99, 100, 101), 121, (120, 123)
_LONGEST_RING = 12.0  # seconds, under the pedal or for a note that is never released
# mido refuses a whole file for one of these key signatures, which sequencers do write.
_BAD_KEY = re.compile(rb"\xff\x59(?=\x02(?:[\x08-\xf8]|.[^\x00\x01]))", re.DOTALL)
_DRUM_TRACK = re.compile(r"(drums?( ?(kit|set))?|perc(ussions?)?)[\W\d_]*$", re.IGNORECASE)
_CHORD_TRACK = re.compile(r"chords?|midi 01", re.IGNORECASE)  # as POP909-CL names it

Event = tuple[int, Any]  # a tick and a mido message


@dataclass
class _Part:
    """What one track sends on one channel. A note is on, off, pitch, velocity and program."""

    name: str
    channel: int
    notes: list[tuple[int, int, int, int, int | None]] = field(default_factory=list)
    unreleased: set[int] = field(default_factory=set)
    settings: list[Event] = field(default_factory=list)


def read_midi(path: Path) -> Score:
    file = _parse(path)
    parts, meta = _split(file)
    quarter, clock = _clock(path, file, meta)
    sounding = [part for part in parts if part.notes]
    check_extent(path, clock(np.array([note[:2] for part in sounding for note in part.notes])))
    tracks = [list(_tracks(part, parts, clock)) for part in sounding]
    blocks = _chord_blocks(sounding, tracks)
    played = tracks[0] if blocks else [track for group in tracks for track in group]
    duration = max(note.end + note.pedalled for track in played for note in track.notes)
    last_tick = max(note[1] for part in sounding for note in part.notes)
    beats, downbeats, compound = _beats(meta, quarter, last_tick)
    piece = Piece(played, duration, clock(beats).tolist(), clock(downbeats).tolist())
    piece = replace(piece, compound=compound)
    if not blocks:
        # Key signatures alone are not believed: most files say C major whatever they hold.
        return Score(piece)
    duration = max(duration, blocks[-1][0])
    keys = [(float(clock(t)), str(parse_key(m.key))) for t, m in meta if m.type == "key_signature"]
    piece = replace(
        piece,
        duration=duration,
        chords=label_spans(blocks, duration, "N"),
        keys=label_spans(keys, duration, keys[0][1]) if keys else [],
    )
    return Score(piece, "chord track", "key signatures" if keys else None)


def _parse(path: Path) -> mido.MidiFile:
    check_file(path, MAX_MIDI_BYTES)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    start = data.find(b"MThd", 0, 1024)  # after a RIFF or MacBinary wrapper, if there is one
    if start < 0:
        raise InputError(f"{path}: {'not a MIDI file' if data else 'the file is empty'}")
    try:
        return mido.MidiFile(file=io.BytesIO(_BAD_KEY.sub(b"\xff\x7f", data[start:])), clip=True)
    except EOFError:
        raise InputError(f"{path}: the MIDI file is cut short") from None
    except Exception as error:  # mido raises many kinds
        raise InputError(f"{path}: damaged MIDI file: {error}") from None


def _split(file: mido.MidiFile) -> tuple[list[_Part], list[Event]]:
    """The parts, and the messages that concern them all in order of time."""
    parts: list[_Part] = []
    meta: list[Event] = []
    tick = 0
    for track in file.tracks:
        tick = tick if file.type == 2 else 0  # type 2 holds one pattern after another
        channels: dict[int, list[Event]] = defaultdict(list)
        for message in track:
            tick += message.time
            if message.is_meta:
                meta.append((tick, message))
            elif hasattr(message, "channel"):
                channels[message.channel].append((tick, message))
        for channel, events in sorted(channels.items()):
            parts.append(_pair_notes(_Part(track.name.strip(), channel), events, tick))
    return parts, sorted(meta, key=lambda event: event[0])


def _pair_notes(part: _Part, events: list[Event], last_tick: int) -> _Part:
    down: dict[int, list[tuple[int, int, int | None]]] = defaultdict(list)
    program = None

    def release(pitch: int, tick: int, count: int | None) -> None:
        for on, velocity, struck_as in down[pitch][:count]:
            part.notes.append((on, tick, pitch, velocity, struck_as))
        del down[pitch][:count]

    for tick, message in events:
        if message.type == "note_on" and message.velocity:
            down[message.note].append((tick, message.velocity, program))
        elif message.type in ("note_on", "note_off"):
            # One release ends every earlier strike of the key, but not one at this very tick.
            earlier = sum(on < tick for on, _, _ in down[message.note])
            release(message.note, tick, max(earlier, 1))
        elif message.type == "control_change" and message.control in _NOTES_OFF:
            for pitch in down:
                release(pitch, tick, None)
        else:
            program = message.program if message.type == "program_change" else program
            part.settings.append((tick, message))
    released = len(part.notes)
    for pitch in down:
        release(pitch, last_tick, None)
    part.unreleased = set(range(released, len(part.notes)))
    return part


def _clock(path: Path, file: mido.MidiFile, meta: list[Event]) -> tuple[float, TempoMap]:
    """The ticks in a quarter note, and the map from ticks to seconds."""
    division = file.ticks_per_beat
    if division < 0 and division & 255:  # frames a second, negated, and ticks a frame
        frames = -(division >> 8)
        per_second = (29.97 if frames == 29 else frames) * (division & 255)
        return per_second / 2, TempoMap({}, 1 / per_second)
    if division <= 0:
        raise InputError(f"{path}: damaged MIDI file: no ticks in a beat")
    tempos = ((t, m.tempo) for t, m in meta if m.type == "set_tempo" and m.tempo)
    return division, TempoMap({t: tempo / 1e6 / division for t, tempo in tempos}, 0.5 / division)


def _beats(meta: list[Event], quarter: float, last: int) -> tuple[list[float], list[float], bool]:
    """Beats and downbeats in ticks, and whether most of the piece is in compound time."""
    signatures = {0: (4, 4)} | {
        tick: (message.numerator, message.denominator)
        for tick, message in meta
        if message.type == "time_signature" and message.numerator and message.denominator <= 32
    }
    beats: list[float] = []
    downbeats: list[float] = []
    in_compound = 0
    for start, end in zip(signatures, [*list(signatures)[1:], np.inf], strict=True):
        numerator, denominator = signatures[start]
        step = quarter * beat_length(numerator, denominator)
        count = min(np.ceil((min(end, last + 1) - start) / step), MAX_BEATS - len(beats))
        ticks = (start + step * np.arange(count)).tolist()
        beats += ticks
        downbeats += ticks[:: numerator // 3 if is_compound(numerator) else numerator]
        in_compound += len(ticks) * is_compound(numerator)
    return beats, downbeats, 2 * in_compound > len(beats)


def _tracks(part: _Part, parts: list[_Part], clock: TempoMap) -> Iterator[Track]:
    """A track for each program that the part plays."""
    # A channel is often set up, or pedalled, from a track other than the one with its notes.
    donors = [
        other
        for other in parts
        if other.channel == part.channel and (other is part or not (other.notes and part.settings))
    ]
    settings = sorted((e for other in donors for e in other.settings), key=lambda event: event[0])
    times = clock([tick for tick, _ in settings]).tolist()
    controls, pedal = _controls(list(zip(times, (m for _, m in settings), strict=True)))
    default = next((m.program for _, m in settings if m.type == "program_change"), 0)
    drums = part.channel == _DRUM_CHANNEL or bool(_DRUM_TRACK.match(part.name))
    drums |= any(m.is_cc(_BANK) and m.value in _DRUM_BANKS for _, m in settings)
    spans = clock(np.array([note[:2] for note in part.notes]))
    lifts = np.array([*pedal, np.inf]).searchsorted(spans[:, 1], side="right")
    notes: dict[int, list[Note]] = defaultdict(list)
    for index, (start, end) in enumerate(spans.tolist()):
        _, _, pitch, velocity, program = part.notes[index]
        end = min(end, start + _LONGEST_RING) if index in part.unreleased else end
        # The pedal's times alternate, down first, so an odd place among them is under the pedal.
        lift = pedal[lifts[index]] if lifts[index] % 2 and not drums else end
        note = Note(start, end, pitch, velocity, min(lift - end, _LONGEST_RING))
        notes[default if program is None else program].append(note)
    for program, played in notes.items():
        yield Track(sorted(played), program, "drums" if drums else "instrument", controls)


def _controls(settings: list[tuple[float, Any]]) -> tuple[list[Control], list[float]]:
    """Level, vibrato and bend; and the times at which the pedal goes down and up in turn."""
    controls: list[Control] = []
    pedal: list[float] = []
    state = {_VOLUME: 100, _EXPRESSION: 127, 100: 127, 101: 127}
    bend_range = 2
    for time, message in settings:
        if message.type == "pitchwheel":
            controls.append(Control(time, "bend", bend_range * message.pitch / 8192))
        if message.type != "control_change":
            continue
        number, value = message.control, message.value
        state[number] = value
        if number == _RESET:
            state[_EXPRESSION] = 127
            controls += [Control(time, "bend", 0), Control(time, "vibrato", 0)]
        if number in (_VOLUME, _EXPRESSION, _RESET):
            controls.append(Control(time, "level", state[_VOLUME] * state[_EXPRESSION] / 127**2))
        if number in (_PEDAL, _RESET) and (number == _PEDAL and value >= 64) != len(pedal) % 2:
            pedal.append(time)
        if number == _WHEEL:
            controls.append(Control(time, "vibrato", value / 127))
        elif number in _PARAMETER_SELECTORS[:2]:
            state[100] = state[101] = 127
        elif number == _DATA and state[100] == state[101] == 0:
            bend_range = min(value, 24)
    return controls, pedal + [np.inf] * (len(pedal) % 2)


def _chord_blocks(parts: list[_Part], tracks: list[list[Track]]) -> list[tuple[float, str]]:
    """The changes of chord if the file is laid out as POP909-CL: music, then labels as blocks."""
    if [part.channel for part in parts] != [0, 1] or not _CHORD_TRACK.fullmatch(parts[1].name):
        return []
    return chords_of_blocks([note for track in tracks[1] for note in track.notes])
