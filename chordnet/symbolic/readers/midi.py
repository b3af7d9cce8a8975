"""Standard MIDI files."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from chordnet.errors import InputError
from chordnet.symbolic.piece import Control, Note, Piece, Track
from chordnet.symbolic.readers import midi_events as midi
from chordnet.symbolic.readers.chord_names import chords_of_blocks
from chordnet.symbolic.readers.midi_channels import Sound, sounds
from chordnet.symbolic.readers.midi_events import Event
from chordnet.symbolic.readers.score import (
    MAX_BEATS,
    Score,
    TempoMap,
    beat_length,
    check_extent,
    is_compound,
    label_spans,
)
from chordnet.theory import Key

_WHEEL, _VOLUME, _EXPRESSION, _PEDAL, _RESET, _NOTES_OFF = 1, 7, 11, 64, 121, (120, 123)
_LONGEST_RING = 12.0  # seconds, under the pedal or for a note that is never released
_DRUM_TRACK = re.compile(r"(drums?( ?(kit|set))?|perc(ussions?)?)[\W\d_]*$", re.IGNORECASE)
_CHORD_TRACK = re.compile(r"chords?|midi 01", re.IGNORECASE)  # as POP909-CL names it
_MAX_SETTINGS = 5_000_000  # each counts once for every track on its channel
_TICK = itemgetter(0)


@dataclass
class _Part:
    """What one track sends on one channel. A note is on, off, pitch, velocity and program."""

    name: str
    port: int
    channel: int
    notes: list[tuple[int, int, int, int, int | None]] = field(default_factory=list)
    unreleased: set[int] = field(default_factory=set)
    settings: list[Event] = field(default_factory=list)


def read_midi(path: Path) -> Score:
    file = midi.read_events(path)
    parts, meta, ports = _split(file.tracks)
    quarter, clock = _clock(path, file.division, meta)
    sounding = [part for part in parts if part.notes]
    check_extent(path, clock(np.array([note[:2] for part in sounding for note in part.notes])))
    channels = {port: sounds(events) for port, events in ports.items()}
    sharing: dict[tuple[int, int], list[_Part]] = defaultdict(list)
    for part in parts:
        sharing[part.port, part.channel].append(part)
    work = sum(
        len(group) * (len(channels[port][number]) + sum(1 + len(p.settings) for p in group))
        for (port, number), group in sharing.items()
    )
    if work > _MAX_SETTINGS:
        raise InputError(f"{path}: its tracks share over {_MAX_SETTINGS:,} controller events")
    tracks = [
        list(_tracks(p, sharing[p.port, p.channel], channels[p.port][p.channel], clock))
        for p in sounding
    ]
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
    keys = [
        (float(clock(event.tick)), _key(event.data)) for event in meta if event.kind == midi.KEY
    ]
    piece = replace(
        piece,
        duration=duration,
        chords=label_spans(blocks, duration, "N"),
        keys=label_spans(keys, duration, keys[0][1]) if keys else [],
    )
    return Score(piece, "chord track", "key signatures" if keys else None)


def _key(signature: bytes) -> str:
    tonic = 7 * int.from_bytes(signature[:1], signed=True)
    return str(Key((tonic + 9) % 12, "minor") if signature[1] else Key(tonic % 12, "major"))


def _split(tracks: list[list[Event]]) -> tuple[list[_Part], list[Event], dict[int, list[Event]]]:
    """The parts; and in order of time, the meta events and what sets up each port's channels."""
    parts: list[_Part] = []
    meta: list[Event] = []
    ports: dict[int, list[Event]] = defaultdict(list)
    for track in tracks:
        channels: dict[int, list[Event]] = defaultdict(list)
        for event in track:
            (meta if event.channel is None else channels[event.channel]).append(event)
        name = next((e.data for e in track if e.kind == midi.TRACK_NAME), b"").decode("latin-1")
        port = next((e.data[0] for e in track if e.kind == midi.PORT and e.data), 0)
        ports[port] += (e for e in track if e.kind in (midi.CONTROL, midi.PROGRAM, midi.SYSEX))
        for channel, events in sorted(channels.items()):
            parts.append(_pair_notes(_Part(name.strip(), port, channel), events, track[-1].tick))
    return parts, sorted(meta, key=_TICK), {n: sorted(e, key=_TICK) for n, e in ports.items()}


def _pair_notes(part: _Part, events: list[Event], last_tick: int) -> _Part:
    down: dict[int, list[tuple[int, int, int | None]]] = defaultdict(list)
    program = None

    def release(pitch: int, tick: int, count: int | None) -> None:
        for on, velocity, struck_as in down[pitch][:count]:
            part.notes.append((on, tick, pitch, velocity, struck_as))
        del down[pitch][:count]

    for event in events:
        tick, kind, _, data = event
        if kind == midi.NOTE_ON and data[1]:
            down[data[0]].append((tick, data[1], program))
        elif kind in (midi.NOTE_ON, midi.NOTE_OFF):
            # One release ends every earlier strike of the key, but not one at this very tick.
            release(data[0], tick, max(bisect_left(down[data[0]], tick, key=_TICK), 1))
        elif kind == midi.CONTROL and data[0] in _NOTES_OFF:
            for pitch in down:
                release(pitch, tick, None)
            down.clear()
        else:
            program = data[0] if kind == midi.PROGRAM else program
            part.settings.append(event)
    released = len(part.notes)
    for pitch in down:
        release(pitch, last_tick, None)
    part.unreleased = set(range(released, len(part.notes)))
    return part


def _clock(path: Path, division: int, meta: list[Event]) -> tuple[float, TempoMap]:
    """The ticks in a quarter note, and the map from ticks to seconds."""
    if division < 0 and division & 255:  # frames a second, negated, and ticks a frame
        frames = -(division >> 8)
        per_second = (29.97 if frames == 29 else frames) * (division & 255)
        return per_second / 2, TempoMap({}, 1 / per_second)
    if division <= 0:
        raise InputError(f"{path}: damaged MIDI file: no ticks in a beat")
    tempos = ((e.tick, int.from_bytes(e.data[:3])) for e in meta if e.kind == midi.TEMPO)
    return division, TempoMap({t: tempo / 1e6 / division for t, tempo in tempos}, 0.5 / division)


def _beats(meta: list[Event], quarter: float, last: int) -> tuple[list[float], list[float], bool]:
    """Beats and downbeats in ticks, and whether most of the piece is in compound time."""
    signatures = {0: (4, 4)} | {
        tick: (data[0], 2 ** data[1])
        for tick, kind, _, data in meta
        if kind == midi.METRE and data[1] < 6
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


def _tracks(
    part: _Part, sharing: list[_Part], sound: list[Sound], clock: TempoMap
) -> Iterator[Track]:
    """A track for each program that the part plays."""
    # A channel is often set up, or pedalled, from a track other than the one with its notes.
    donors = [other for other in sharing if other is part or not (other.notes and part.settings)]
    settings = [event for other in donors for event in other.settings]
    controls, pedal = _controls(sorted([*sound, *settings], key=_TICK), clock)
    default = next((e.data[0] for e in sorted(settings, key=_TICK) if e.kind == midi.PROGRAM), 0)
    named_drums = bool(_DRUM_TRACK.match(part.name))
    spans = clock(np.array([note[:2] for note in part.notes]))
    lifts = np.array([*pedal, np.inf]).searchsorted(spans[:, 1], side="right")
    notes: dict[tuple[int, bool], list[Note]] = defaultdict(list)
    for index, (start, end) in enumerate(spans.tolist()):
        tick, _, pitch, velocity, program = part.notes[index]
        _, drums, shift, _ = sound[bisect_right(sound, tick, key=_TICK) - 1]
        drums |= named_drums
        pitch += 0 if drums else round(shift)
        pitch = pitch % 12 if pitch < 0 else 127 - (127 - pitch) % 12 if pitch > 127 else pitch
        end = min(end, start + _LONGEST_RING) if index in part.unreleased else end
        # The pedal's times alternate, down first, so an odd place among them is under the pedal.
        lift = pedal[lifts[index]] if lifts[index] % 2 and not drums else end
        note = Note(start, end, pitch, velocity, min(lift - end, _LONGEST_RING))
        notes[default if program is None else program, drums].append(note)
    for (program, drums), played in notes.items():
        yield Track(sorted(played), program, "drums" if drums else "instrument", controls)


def _controls(settings: list[Event | Sound], clock: TempoMap) -> tuple[list[Control], list[float]]:
    """Level, vibrato and bend; and the times at which the pedal goes down and up in turn."""
    controls: list[Control] = []
    pedal: list[float] = []
    levels = {_VOLUME: 100, _EXPRESSION: 127}
    # Whole semitones of tuning move the notes, and the rest is played as a bend.
    bend, bend_range, detuning = 0.0, 2.0, 0.0
    for time, event in zip(clock([item.tick for item in settings]).tolist(), settings, strict=True):
        if isinstance(event, Sound):
            bend_range, before, detuning = (
                event.bend_range,
                detuning,
                event.shift - round(event.shift),
            )
            controls += [Control(time, "bend", bend + detuning)] * (detuning != before)
        elif event.kind == midi.BEND:
            bend = bend_range * ((event.data[1] << 7 | event.data[0]) / 8192 - 1)
            controls.append(Control(time, "bend", bend + detuning))
        elif event.kind == midi.CONTROL:
            number, value = event.data
            levels[number] = value
            if number == _RESET:
                levels[_EXPRESSION], bend = 127, 0.0
                controls += [Control(time, "bend", detuning), Control(time, "vibrato", 0)]
            if number in (_VOLUME, _EXPRESSION, _RESET):
                level = levels[_VOLUME] * levels[_EXPRESSION] / 127**2
                controls.append(Control(time, "level", level))
            if number in (_PEDAL, _RESET) and (number == _PEDAL and value >= 64) != len(pedal) % 2:
                pedal.append(time)
            if number == _WHEEL:
                controls.append(Control(time, "vibrato", value / 127))
    return controls, pedal + [np.inf] * (len(pedal) % 2)


def _chord_blocks(parts: list[_Part], tracks: list[list[Track]]) -> list[tuple[float, str]]:
    """The changes of chord if the file is laid out as POP909-CL: music, then labels as blocks."""
    if [part.channel for part in parts] != [0, 1] or not _CHORD_TRACK.fullmatch(parts[1].name):
        return []
    return chords_of_blocks([note for track in tracks[1] for note in track.notes])
