"""The names that roots and basses go by: English or German letters, in either case, or solfège."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from chordnet.theory.pitch import ascii_accidentals
from chordnet.theory.symbols import read_symbol

_SYLLABLES = dict(zip(["do", "re", "ré", "mi", "fa", "sol", "la", "si"], "CDDEFGAB", strict=True))
_NAME = re.compile(
    r"(?:(?P<syllable>(?ai:do|r[eé]|mi|fa(?!dd|ug|lt)|sol|la|si))|(?P<letter>[A-Ha-h]))"
    r"(?:(?P<ending>is|(?<![AEae])es|(?<=[AEae])s(?!us))|(?P<sign>##?|bb?|-?sharp|-?flat))?"
    r"(?P<rest>.*)"
)


@dataclass(frozen=True)
class NoteNames:
    """How one file names its notes. A symbol alone cannot tell: `B`, `Do` and `a` are ambiguous.

    Attributes:
        german: `B` is B flat, because the file also has `H`, or a name such as `Fis`.
        solfege: `Do` is C, and not D diminished.
        lower_is_minor: `a` is A minor, because other roots are capitals and no chord says `m`.
    """

    german: bool = False
    solfege: bool = False
    lower_is_minor: bool = False

    @classmethod
    def of(cls, symbols: Iterable[str]) -> "NoteNames":
        """The names that these symbols use. Those that are no chord do not count."""
        chords = [names for symbol in set(symbols) if (names := _names(symbol))]
        names = [name for chord in chords for name in chord]
        roots = [chord[0] for chord in chords]
        return cls(
            any(name["letter"] in ("H", "h") or name["ending"] for name in names),
            any(name["syllable"] and not re.fullmatch("Do[79]?", name[0]) for name in names),
            any(root[0][0].isupper() for root in roots)
            and not any(_quality(root["rest"]).startswith("min") for root in roots),
        )

    def english(self, symbol: str) -> str:
        """The symbol with its root and bass as capital English letters; as it is if it has none."""
        if not (names := _names(symbol)):
            return symbol
        root, *bass = names
        rest = root["rest"]
        if root[0].startswith("Do") and not self.solfege:
            return symbol
        lower = root["letter"] and root["letter"].islower()
        if lower and self.lower_is_minor and re.match(r"$|[679]|11|add", rest):
            rest = f"m{rest}"
        return "/".join([self._note(root) + rest, *map(self._note, bass)])

    def _note(self, name: re.Match[str]) -> str:
        letter = _SYLLABLES[name["syllable"].lower()] if name["syllable"] else name["letter"]
        sign = (name["ending"] or name["sign"] or "").lstrip("-")
        sign = {"is": "#", "sharp": "#", "es": "b", "s": "b", "flat": "b"}.get(sign, sign)
        if self.german and name["letter"] in ("B", "b"):
            sign = sign or "b"
        return letter.upper().replace("H", "B") + sign


def _names(symbol: str) -> list[re.Match[str]]:
    """The root, with the rest of the chord, and any bass note. Nothing, if this is no chord."""
    text = "".join(ascii_accidentals(symbol).split())
    upper, _, lower = text.rpartition("/")
    bass = _NAME.fullmatch(lower) if upper else None
    basses = [bass] if bass and not bass["rest"] else []
    root = _NAME.fullmatch(upper if basses else text)
    return [root, *basses] if root and _quality(root["rest"]) else []


def _quality(rest: str) -> str:
    harte = re.fullmatch(r":(?:1|(\w*))(?:[(/].*)?", rest)
    reading = read_symbol(harte[1] or "" if harte else re.sub(r"^:|/b?[357]$", "", rest))
    return reading[0] if reading else ""
