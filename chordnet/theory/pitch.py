"""Note names and scale degrees. Spelling works on the line of fifths, where C is 0 and G is 1."""

import re

from chordnet.errors import InputError

NOTE = r"[A-G](?:#{1,2}|b{1,2})?"
DEGREE = r"(?:#{1,2}|b{1,2})?(?:1[0-3]|[1-9])"
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
# The usual name of each interval above a root, by semitones.
DEGREE_NAMES = ("1", "b2", "2", "b3", "3", "4", "b5", "5", "b6", "6", "b7", "7")

_FIFTHS = "FCGDAEB"
_ACCIDENTALS = str.maketrans({"♭": "b", "♯": "#", "𝄫": "bb", "𝄪": "##", "♮": ""})


def ascii_accidentals(text: str) -> str:
    """Replace the musical flat and sharp signs by `b` and `#`."""
    return text.translate(_ACCIDENTALS)


def parse_note(name: str) -> int:
    """The pitch class of a name such as `C`, `F#` or `B♭`."""
    plain = ascii_accidentals(name)
    if not re.fullmatch(NOTE, plain):
        raise InputError(f"{name!r} is not a note; expected A to G, then any # or b")
    natural = 7 * (_FIFTHS.index(plain[0]) - 1)
    return (natural + plain.count("#") - plain.count("b")) % 12


def degree_semitones(degree: str) -> int:
    """Semitones above the root: `b7` is 10 and `9` is 14."""
    octave, step = divmod(int(degree.lstrip("#b")) - 1, 7)
    return 12 * octave + MAJOR_SCALE[step] + degree.count("#") - degree.count("b")


def fifths_position(pitch_class: int, lowest: int) -> int:
    """Where the pitch class lies among the 12 places on the line of fifths from `lowest` up."""
    return lowest + (7 * pitch_class - lowest) % 12


def note_name(pitch_class: int, lowest: int = -4) -> str:
    """Spell with the 12 names from `lowest` on the line of fifths; by default Ab up to C#.

    Players write B for Cb and G for F##, so no name goes beyond Gb or A#.
    """
    sharps, letter = divmod(fifths_position(pitch_class, min(max(lowest, -6), -1)) + 1, 7)
    return _FIFTHS[letter] + "#" * sharps + "b" * -sharps
