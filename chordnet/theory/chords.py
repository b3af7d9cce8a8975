"""Chords, in Harte's syntax: `root:quality(extensions)/bass`, `N` for none, `X` for unlabelled."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from chordnet.errors import InputError
from chordnet.theory.keys import Key
from chordnet.theory.note_names import NoteNames
from chordnet.theory.pitch import (
    DEGREE,
    DEGREE_NAMES,
    NOTE,
    ascii_accidentals,
    degree_semitones,
    note_name,
    parse_note,
)
from chordnet.theory.symbols import read_symbol

# Semitones above the root. As in mir_eval, tones beyond the octave do not count.
QUALITIES: dict[str, tuple[int, ...]] = {
    "maj": (0, 4, 7),
    "min": (0, 3, 7),
    "dim": (0, 3, 6),
    "aug": (0, 4, 8),
    "7": (0, 4, 7, 10),
    "maj7": (0, 4, 7, 11),
    "min7": (0, 3, 7, 10),
    "maj6": (0, 4, 7, 9),
    "min6": (0, 3, 7, 9),
    "minmaj7": (0, 3, 7, 11),
    "dim7": (0, 3, 6, 9),
    "hdim7": (0, 3, 6, 10),
    "sus2": (0, 2, 7),
    "sus4": (0, 5, 7),
    "9": (0, 4, 7, 10),
    "11": (0, 4, 7, 10),
    "13": (0, 4, 7, 10),
    "maj9": (0, 4, 7, 11),
    "maj13": (0, 4, 7, 11),
    "min9": (0, 3, 7, 10),
    "min11": (0, 3, 7, 10),
    "min13": (0, 3, 7, 10),
    "5": (0, 7),
    "1": (0,),
    "": (0,),
}

#: Semitones from a root up to its ninth.
NINTH = 14
_WITH_NINTH = {"9", "11", "13", "maj9", "maj13", "min9", "min11", "min13"}

_HARTE = re.compile(rf"({NOTE})(?::(?=[\w(])(\w*)(?:\((\*?{DEGREE}(?:,\*?{DEGREE})*)\))?)?")
_SYMBOL = re.compile(rf"({NOTE}):?(.*)")
# After a symbol, a slash and a number add a tone, as in C7/9, unless the chord has that tone.
_DEGREE_BASS = re.compile(rf"({NOTE}(?::.*)?|.*(?=/(?:b?3|5|b7)$))/({DEGREE})")
_NO_CHORD_NAMES = {"N", "NC", "N.C.", "N.C", "N/C", "NOCHORD", "SILENCE"}


@dataclass(frozen=True)
class Chord:
    """A chord. `root` is a pitch class, or None for `NO_CHORD` and `UNLABELLED`.

    `extensions` are degrees added, or removed when they start with `*`; `bass` is a degree.
    """

    root: int | None
    quality: str = "maj"
    extensions: tuple[str, ...] = ()
    bass: str = "1"

    def __str__(self) -> str:
        return self.label()

    @property
    def bass_interval(self) -> int:
        """Semitones from the root up to the bass note, within an octave."""
        return degree_semitones(self.bass) % 12

    @property
    def intervals(self) -> frozenset[int]:
        """Semitones above the root that sound, within the octave; a foreign bass is left out."""
        if self.root is None:
            return frozenset()
        tones = set(QUALITIES[self.quality])
        for degree in self.extensions:
            semitones = degree_semitones(degree.lstrip("*"))
            if semitones < 12:
                (tones.discard if degree.startswith("*") else tones.add)(semitones % 12)
        return frozenset(tones)

    @property
    def intervals_with_ninth(self) -> frozenset[int]:
        """`intervals`, and `NINTH` if the chord has one. A second beside a third is a ninth."""
        tones = self.intervals
        stated = self.quality in _WITH_NINTH and "*9" not in self.extensions
        added = "9" in self.extensions or (2 in tones and not tones.isdisjoint((3, 4)))
        return tones | {NINTH} if stated or added else tones

    @property
    def pitch_classes(self) -> frozenset[int]:
        return frozenset(((self.root or 0) + interval) % 12 for interval in self.intervals)

    @property
    def bass_pitch_class(self) -> int | None:
        return None if self.root is None else (self.root + self.bass_interval) % 12

    def transpose(self, semitones: int) -> "Chord":
        return self if self.root is None else replace(self, root=(self.root + semitones) % 12)

    def over(self, pitch_class: int) -> "Chord":
        """This chord with the given pitch class in the bass."""
        if self.root is None:
            return self
        interval = (pitch_class - self.root) % 12
        special = {("aug", 8): "#5", ("dim7", 9): "bb7"}
        return replace(self, bass=special.get((self.quality, interval), DEGREE_NAMES[interval]))

    def label(self, key: Key | None = None) -> str:
        """The Harte label, with its root spelt for `key` if there is one."""
        if self.root is None:
            return self.quality
        extensions = f"({','.join(self.extensions)})" if self.extensions else ""
        bass = "" if self.bass == "1" else f"/{self.bass}"
        return f"{self.root_name(key)}:{self.quality}{extensions}{bass}"

    def root_name(self, key: Key | None = None) -> str:
        """The root's name in `key`; empty if there is no root."""
        if self.root is None:
            return ""
        # Outside the scale a chord with a minor third leads upward, so it takes the sharp name:
        # C#:dim and G#:min in C major, beside Db:maj and Ab:maj.
        raised = 3 in self.intervals and 4 not in self.intervals
        if key is None:
            return note_name(self.root, -3 if raised else -5)
        if raised:
            return note_name(self.root, key.signature - (1 if 6 in self.intervals else 3))
        return key.spell(self.root)


NO_CHORD = Chord(None, "N")
UNLABELLED = Chord(None, "X")


@lru_cache(maxsize=4096)
def parse_chord(label: str) -> Chord:
    """Read a Harte label (`G:7(#9)/3`) or a symbol as musicians type it (`F#m7b5`, `C/E`)."""
    text = "".join(ascii_accidentals(label).split())
    if text.upper() in _NO_CHORD_NAMES:
        return NO_CHORD
    if text.upper() == "X":
        return UNLABELLED
    if chord := _with_bass(text) or _with_bass(NoteNames.of([text]).english(text)):
        return chord
    raise InputError(
        f"{label[:40]!r} is not a chord; expected Harte syntax such as C:min7/b3, "
        "a symbol such as F#m7b5 or C/E, N for no chord, or X for no label"
    )


def _with_bass(text: str) -> Chord | None:
    upper, _, bass = text.rpartition("/")
    if re.fullmatch(NOTE, bass) and (chord := _without_bass(upper)):
        return _with_shorthand(chord).over(parse_note(bass))
    match = None if re.search(":m?6/9$", text) else _DEGREE_BASS.fullmatch(text)
    if match and (chord := _without_bass(match[1])):
        return replace(chord, bass=match[2])
    return _without_bass(text)


def _without_bass(text: str) -> Chord | None:
    harte = _HARTE.fullmatch(text)
    degrees = tuple(harte[3].split(",")) if harte and harte[3] else ()
    if harte and (quality := "maj" if harte[2] is None else harte[2]) in QUALITIES:
        return Chord(parse_note(harte[1]), quality, degrees)
    if (match := _SYMBOL.fullmatch(text)) and (reading := read_symbol(match[2])):
        return Chord(parse_note(match[1]), *reading)
    if harte and (reading := read_symbol(harte[2])):
        return Chord(parse_note(harte[1]), reading[0], reading[1] + degrees)
    return None


def _with_shorthand(chord: Chord) -> Chord:
    """A bare list of degrees under the fullest quality that it holds: `(3,5,b7,b9)` is `7(b9)`."""
    if chord.quality or any(degree.startswith("*") for degree in chord.extensions):
        return chord
    held = (name for name, tones in QUALITIES.items() if chord.intervals.issuperset(tones))
    quality = max(held, key=lambda name: len(QUALITIES[name]))
    rest = (tone for tone in chord.extensions if degree_semitones(tone) not in QUALITIES[quality])
    return Chord(chord.root, quality, tuple(rest))
