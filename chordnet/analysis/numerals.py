"""Roman numerals and harmonic functions.

Degrees count in the key's own scale, which for minor is the natural one: A minor has III, VI and
VII, and C major has bIII, bVI and bVII.
"""

from dataclasses import dataclass
from typing import Literal

from chordnet.theory import Chord, Key
from chordnet.theory.keys import SCALES

Function = Literal["tonic", "subdominant", "dominant", "secondary dominant", "modal", "chromatic"]

_DEGREES = {
    "major": ("I", "bII", "II", "bIII", "III", "IV", "bV", "V", "bVI", "VI", "bVII", "VII"),
    "minor": ("I", "bII", "II", "III", "#III", "IV", "bV", "V", "VI", "#VI", "VII", "#VII"),
}
# A diminished chord leads upward, so it is named from the degree below.
_LEADING = {
    "major": {1: "#I", 3: "#II", 6: "#IV", 8: "#V", 10: "#VI"},
    "minor": {1: "#I", 6: "#IV", 11: "VII"},
}
# The triads that may have a dominant of their own, by semitones above the tonic.
_TARGETS = {
    "major": {2: "ii", 4: "iii", 5: "IV", 7: "V", 9: "vi"},
    "minor": {3: "III", 5: "iv", 7: "V", 8: "VI", 10: "VII"},
}
_FUNCTIONS: dict[str, dict[int, Function]] = {
    "major": {0: "tonic", 4: "tonic", 9: "tonic", 2: "subdominant", 5: "subdominant"},
    "minor": {0: "tonic", 3: "tonic", 2: "subdominant", 5: "subdominant", 8: "subdominant"},
}


@dataclass(frozen=True)
class Numeral:
    """`V65/ii` is the degree `V`, the figures `65` and the target `ii`."""

    degree: str
    figures: str
    target: str
    function: Function

    def __str__(self) -> str:
        return self.degree + self.figures + (f"/{self.target}" if self.target else "")


def roman_numeral(
    chord: Chord, key: Key, following: Chord | None = None, blues: bool = False
) -> Numeral:
    """Name a chord that has a root. `following` is the next chord on another root.

    In a `blues`, a seventh on the tonic is colour, not the dominant of IV.
    """
    assert chord.root is not None
    step, triad = (chord.root - key.tonic) % 12, triad_quality(chord)
    target = None if blues and step == 0 else _target(chord, key, following)
    if target is not None:
        degree = "vii" if triad == "dim" else "V"
        return Numeral(degree, _figures(chord), _TARGETS[key.mode][target], "secondary dominant")
    degree = _DEGREES[key.mode][step]
    if triad == "dim":
        degree = _LEADING[key.mode].get(step, degree)
    # A chord with no third takes the case of the scale's.
    open_minor = triad == "open" and (step + 3) % 12 in SCALES[key.mode] and step != 7
    lower = triad in ("min", "dim") or (open_minor and step in SCALES[key.mode])
    function = _function(step, triad, key)
    return Numeral(degree.lower() if lower else degree, _figures(chord), "", function)


def triad_quality(chord: Chord) -> Literal["maj", "min", "dim", "aug", "open"]:
    """`open` is a chord with no third."""
    tones = chord.intervals
    if 4 in tones:
        return "aug" if 8 in tones and 7 not in tones else "maj"
    if 3 in tones:
        return "dim" if 6 in tones and 7 not in tones else "min"
    return "open"


def _target(chord: Chord, key: Key, following: Chord | None) -> int | None:
    """The step of which a chord from outside the scale is the dominant or leading-tone chord."""
    relative, triad = chord.transpose(-key.tonic), triad_quality(chord)
    assert relative.root is not None
    if relative.pitch_classes <= set(SCALES[key.mode]) or 11 in chord.intervals:
        return None
    target = (relative.root + (1 if triad == "dim" else 5)) % 12
    if triad in ("min", "open") or target not in _TARGETS[key.mode]:
        return None
    goes_to = None if following is None else following.transpose(-key.tonic).root
    if goes_to == target:
        return target
    # Unresolved, it still points at its target if it has the seventh, or slips up to that
    # target's sixth degree. On I and IV a seventh is as often a blue note.
    pointing = 10 in chord.intervals or (target == 9 and goes_to == 5)
    return target if triad == "maj" and pointing and relative.root not in (0, 5) else None


def _function(step: int, triad: str, key: Key) -> Function:
    if step == 7 or (step == 11 and triad == "dim"):
        return "dominant"
    if step == 1 and triad == "maj":
        return "subdominant"
    diatonic = _TARGETS[key.mode].get(step, "ii")
    changed = triad in ("maj", "aug") if diatonic.islower() else triad in ("min", "dim")
    if step in _FUNCTIONS[key.mode] and (step in (0, 5) or not changed):
        return _FUNCTIONS[key.mode][step]
    return "modal" if step in (3, 8, 10) and triad in ("maj", "open") else "chromatic"


def _figures(chord: Chord) -> str:
    """The quality, then figured bass. A bass from outside the chord is not shown."""
    tones, triad, bass = chord.intervals, triad_quality(chord), chord.bass_interval
    inversion = {3: 1, 4: 1, 6: 2, 7: 2, 8: 2, 9: 3, 10: 3, 11: 3}.get(bass, 0) * (bass in tones)
    mark = {"dim": "ø" if 10 in tones else "°", "aug": "+"}.get(triad, "")
    if triad == "open":
        return ("7" if 10 in tones else "") + ("sus4" if 5 in tones else "sus2" * (2 in tones))
    if tones & {10, 11} or (triad == "dim" and 9 in tones):
        return mark + "maj" * (11 in tones) + ("7", "65", "43", "42")[inversion]
    return mark + ("", "6", "64", "")[inversion] + "add6" * (9 in tones)
