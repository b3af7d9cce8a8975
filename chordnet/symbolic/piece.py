"""Music as notes and labels on one clock. Times are seconds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from chordnet.theory import Segment, parse_chord, parse_key

SAMPLE_RATE = 16_000

Samples = NDArray[np.float32]
Controller = Literal["level", "vibrato", "bend"]
T = TypeVar("T")


class Note(NamedTuple):
    """`end` is when the key comes up; the sustain pedal holds the sound `pedalled` longer."""

    start: float
    end: float
    pitch: int
    velocity: int
    pedalled: float = 0.0


class Control(NamedTuple):
    """A new value: `level` and `vibrato` run from 0 to 1, and `bend` is in semitones."""

    time: float
    controller: Controller
    value: float


@dataclass(frozen=True)
class Track:
    """One player. A `voice` and `noise` are made without the SoundFont and have no `program`."""

    notes: list[Note]
    program: int = 0
    kind: Literal["instrument", "drums", "voice", "noise"] = "instrument"
    controls: list[Control] = field(default_factory=list)

    @property
    def pitched(self) -> bool:
        # General MIDI ends with untuned percussion and sound effects.
        return self.kind == "voice" or (self.kind == "instrument" and self.program < 115)


@dataclass(frozen=True)
class Piece:
    """Notes, and what is known about them. Lists of labels are empty where nothing is.

    `downbeats` are among `beats`. In `compound` time a beat divides into three.
    """

    tracks: list[Track]
    duration: float
    beats: list[float] = field(default_factory=list)
    downbeats: list[float] = field(default_factory=list)
    chords: list[Segment] = field(default_factory=list)
    keys: list[Segment] = field(default_factory=list)
    compound: bool = False

    def transpose(self, semitones: int) -> "Piece":
        if not semitones:
            return self
        keys = [replace(k, label=str(parse_key(k.label).transpose(semitones))) for k in self.keys]
        chords = [
            replace(chord, label=parse_chord(chord.label).transpose(semitones).label())
            for chord in self.chords
        ]
        tracks = [
            replace(track, notes=[_shift(note, semitones) for note in track.notes])
            if track.pitched
            else track
            for track in self.tracks
        ]
        return replace(self, tracks=tracks, chords=chords, keys=keys)

    def retime(self, clock: Callable[[float], float]) -> "Piece":
        """Move every time, of notes and labels alike, through an increasing function."""

        def note(old: Note) -> Note:
            end = clock(old.end)
            pedalled = clock(old.end + old.pedalled) - end if old.pedalled else 0.0
            return Note(clock(old.start), end, old.pitch, old.velocity, pedalled)

        def labels(old: list[Segment]) -> list[Segment]:
            return [replace(item, start=clock(item.start), end=clock(item.end)) for item in old]

        tracks = [
            replace(
                track,
                notes=[note(old) for old in track.notes],
                controls=[old._replace(time=clock(old.time)) for old in track.controls],
            )
            for track in self.tracks
        ]
        return replace(
            self,
            tracks=tracks,
            duration=clock(self.duration),
            beats=[clock(beat) for beat in self.beats],
            downbeats=[clock(beat) for beat in self.downbeats],
            chords=labels(self.chords),
            keys=labels(self.keys),
        )


def _shift(note: Note, semitones: int) -> Note:
    pitch = note.pitch + semitones
    return note._replace(pitch=pitch + 12 * (pitch < 0) - 12 * (pitch > 127))


def pick(random: Generator, items: Sequence[T], weights: Sequence[float] | None = None) -> T:
    """One of `items`, as it is: `Generator.choice` would turn them into an array."""
    if weights is None:
        return items[int(random.integers(len(items)))]
    totals = np.cumsum(weights)
    return items[int(np.searchsorted(totals, random.random() * totals[-1], side="right"))]
