"""Chords and keys as musicians write them: `F♯m7`, `C/E`, `B♭ major`."""

from typing import NamedTuple

from chordnet.theory import NO_CHORD, Chord, Key
from chordnet.theory.pitch import degree_semitones, parse_note

_SUFFIXES = {
    "maj": "",
    "min": "m",
    "min7": "m7",
    "maj6": "6",
    "min6": "m6",
    "minmaj7": "m(maj7)",
    "hdim7": "m7♭5",
    "min9": "m9",
    "min11": "m11",
    "min13": "m13",
    "1": "(root)",
    "": "",
}
# Extensions that have a name of their own with this quality.
_COMPOUNDS = {
    ("sus4", "b7"): "7sus4",
    ("sus4", "b7,9"): "9sus4",
    ("sus2", "b7"): "7sus2",
    ("maj", "9"): "add9",
    ("min", "9"): "m(add9)",
    ("maj6", "9"): "6/9",
    ("7", "9"): "9",
    ("min7", "9"): "m9",
    ("maj7", "9"): "maj9",
    ("aug", "b7"): "7♯5",
}
_LETTERS = "CDEFGAB"


class Name(NamedTuple):
    root: str
    suffix: str = ""
    bass: str = ""

    def __str__(self) -> str:
        return self.root + self.suffix + (f"/{self.bass}" if self.bass else "")


def chord_name(chord: Chord, key: Key | None = None) -> Name:
    if chord.root is None:
        return Name("N.C." if chord == NO_CHORD else "?")
    extensions = ",".join(chord.extensions)
    suffix = _COMPOUNDS.get((chord.quality, extensions))
    if suffix is None:
        suffix = _SUFFIXES.get(chord.quality, chord.quality)
        suffix += f"({signs(extensions).replace('*', 'no')})" if extensions else ""
    bass = tone_name(chord, chord.bass, key) if chord.bass_interval else ""
    return Name(signs(chord.root_name(key)), suffix, bass)


def tone_name(chord: Chord, degree: str, key: Key | None = None) -> str:
    """A degree of the chord, spelt from its root: the third of E is G♯ even in C major."""
    root = chord.root_name(key)
    pitch = (parse_note(root) + degree_semitones(degree)) % 12
    letter = _LETTERS[(_LETTERS.index(root[0]) + int(degree.lstrip("#b")) - 1) % 7]
    for name in (letter, f"{letter}#", f"{letter}b"):
        if parse_note(name) == pitch:
            return signs(name)
    return signs(Chord(pitch).root_name(key))


def key_name(key: Key) -> str:
    return signs(str(key))


def signs(text: str) -> str:
    """With real sharp and flat signs. No word in a note, key, degree or numeral holds a `b`."""
    return text.replace("#", "♯").replace("b", "♭")


def clock(seconds: float) -> str:
    """`83.4` is `1:23`."""
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes}:{rest:02d}"
