"""Major and minor keys."""

import re
from dataclasses import dataclass
from typing import Literal

from chordnet.errors import InputError
from chordnet.theory.pitch import (
    MAJOR_SCALE,
    NOTE,
    ascii_accidentals,
    fifths_position,
    note_name,
    parse_note,
)

Mode = Literal["major", "minor"]
MODES: tuple[Mode, Mode] = ("major", "minor")

# Temperley's key profiles, from the tonic upward.
TEMPERLEY_PROFILES: dict[Mode, tuple[float, ...]] = {
    "major": (5, 2, 3.5, 2, 4.5, 4, 2, 4.5, 2, 3.5, 1.5, 4),
    "minor": (5, 2, 3.5, 4.5, 2, 4, 2, 4.5, 3.5, 2, 1.5, 4),
}

SCALES: dict[Mode, tuple[int, ...]] = {"major": MAJOR_SCALE, "minor": (0, 2, 3, 5, 7, 8, 10)}

_KEY = re.compile(rf"({NOTE})[\s:]*(M|m|(?i:major|minor|maj|min|ionian|aeolian))?")
_MODAL = re.compile(rf"({NOTE})[\s:]*(?i:(mixolydian|lydian)|dorian|phrygian|locrian)")


@dataclass(frozen=True)
class Key:
    """A tonic pitch class and a mode. `str(key)` is a name such as `Eb major`."""

    tonic: int
    mode: Mode

    def __str__(self) -> str:
        return f"{self.spell(self.tonic)} {self.mode}"

    @property
    def index(self) -> int:
        """The position in `KEYS`: the 12 major keys from C, then the 12 minor ones."""
        return 12 * MODES.index(self.mode) + self.tonic

    @property
    def signature(self) -> int:
        """Sharps in the key signature, or minus the flats."""
        if self.mode == "major":
            return fifths_position(self.tonic, -5)
        return fifths_position(self.tonic + 3, -6)

    @property
    def camelot(self) -> str:
        """The code on the Camelot wheel: C major is 8B and A minor 8A."""
        return f"{(self.signature + 7) % 12 + 1}{'B' if self.mode == 'major' else 'A'}"

    @property
    def scale(self) -> frozenset[int]:
        """The seven pitch classes of the key signature."""
        return frozenset((self.tonic + step) % 12 for step in SCALES[self.mode])

    @property
    def profile(self) -> tuple[float, ...]:
        """Temperley's weight of each pitch class in this key, from C."""
        weights = TEMPERLEY_PROFILES[self.mode]
        return tuple(weights[(pitch - self.tonic) % 12] for pitch in range(12))

    def transpose(self, semitones: int) -> "Key":
        return Key((self.tonic + semitones) % 12, self.mode)

    def spell(self, pitch_class: int) -> str:
        """The name of a pitch class in this key: Bb in F major, A# in B major."""
        return note_name(pitch_class, self.signature - (5 if self.mode == "major" else 3))


KEYS = tuple(Key(tonic, mode) for mode in MODES for tonic in range(12))


def parse_key(label: str) -> Key:
    """Read `Eb major`, `F#:minor`, `Am` or `C`. A church mode counts as that of its third."""
    text = ascii_accidentals(label.strip())
    text = text[:1].upper() + text[1:]
    if match := _KEY.fullmatch(text):
        word = match[2] or "M"
        minor = word == "m" or word.lower().startswith(("min", "aeo"))
        return Key(parse_note(match[1]), "minor" if minor else "major")
    if match := _MODAL.fullmatch(text):
        return Key(parse_note(match[1]), "major" if match[2] else "minor")
    raise InputError(f"{label!r} is not a key; expected a form such as 'Eb major' or 'F#:minor'")
