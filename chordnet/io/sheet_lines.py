"""One line of a chord sheet: which of its words are chords, and which lyrics go with each."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from chordnet.errors import InputError
from chordnet.theory import parse_chord

_MAX_SYMBOL = 48
TIMES = re.compile(
    r"(?i)(?<![\w/])(?:[x×] ?(\d{1,2})|(\d{1,2}) ?(?:[x×]|times)|(twice))(?![\w#/])",
)
_BRACKETED = re.compile(rf"\[([^][]{{1,{_MAX_SYMBOL}}})\]")
_ASIDE = re.compile(r"(?<!\S)[(\[][^][()]{0,80}[)\]](?!\S)")
# Beats, repeat signs, endings, metres, unlabelled spans and directions.
_MARK = re.compile(
    r"(?i)[\W_]*(\d\.|\d+/\d+|x|riff|fill|break|hold|stop|mute|repeat|etc|fade|then|end)?[\W_]*"
)
_SYLLABLE = r"(?:do|r[eé]|mi|fa(?!dd|ug|lt)|sol|la|si)"
# The first that matches is the way in which a symbol is written.
_STYLES = {
    "word": re.compile(r"(?i)[a-h]b?[ho]$(?<!do)"),
    "small syllable": re.compile(_SYLLABLE),
    "syllable": re.compile(rf"(?i)(?!do7){_SYLLABLE}"),
    "small letter": re.compile(r"[a-hn]"),
    "letter": re.compile(""),
}
_ALSO_WORDS = {"A", "Am", "AM", "As", "Es"}


class Symbol(NamedTuple):
    text: str
    column: int


class Reading(NamedTuple):
    """The words of a line that could be chords, and the number of its other words."""

    symbols: list[Symbol]
    others: int

    def chords(self, styles: set[str]) -> list[Symbol]:
        """Its chords, in a sheet written in `styles`; none unless this is a line of chords."""
        own = [symbol for symbol in self.symbols if _style(symbol.text) in styles]
        others = self.others + len(self.symbols) - len(own)
        telling = any(symbol.text not in _ALSO_WORDS for symbol in own)
        return self.symbols if not others or (telling and len(own) >= 2 * others) else []


@lru_cache(maxsize=1024)
def read_line(line: str) -> Reading:
    """Bar lines, beats, counts of repeats and remarks in brackets are no words."""
    line = _ASIDE.sub(_without_remark, TIMES.sub(_blank, line))
    symbols, others = [], 0
    for word in re.finditer(r"[^\s|‖]+", line):
        if not _MARK.fullmatch(word[0][:_MAX_SYMBOL]):
            found = _symbols(word[0]) if len(word[0]) <= 4 * _MAX_SYMBOL else []
            symbols += [Symbol(text, word.start() + word[0].find(text)) for text in found]
            others += not found
    return Reading(symbols, others)


def styles_of(readings: Iterable[Reading]) -> set[str]:
    """How a sheet writes its chords. In any other, `La la la` and `a` are lyrics."""
    lines = [{symbol.text for symbol in each.symbols} for each in readings if not each.others]
    counts = Counter(_style(text) for text in set().union(*lines))
    main = max(("letter", "small letter", "syllable", "small syllable"), key=counts.__getitem__)
    mixed = any(
        {_style(text) for text in line} == {"letter", "small letter"}
        and any(text[0].isupper() for text in line - _ALSO_WORDS)
        for line in lines
    )
    return {"letter", main, *["small letter"] * mixed}


def read_inline(line: str) -> tuple[list[Symbol], str]:
    """The chords in brackets of a ChordPro line, and the lyrics that their columns refer to."""
    symbols, lyrics = [], ""
    for index, piece in enumerate(_BRACKETED.split(line)):
        if index % 2 == 0:
            lyrics += piece
        elif not (inside := read_line(piece)).others and not piece.startswith("*"):
            symbols += [Symbol(symbol.text, len(lyrics)) for symbol in inside.symbols]
    return symbols, lyrics


def split_lyrics(lyrics: str, columns: list[int]) -> list[str]:
    """The words from each column to the next. A word goes with the chord that falls inside it."""
    cuts = [0]
    for column in columns[1:]:
        inside = lyrics[column : column + 1].strip()
        cuts.append(lyrics.rfind(" ", cuts[-1], column) + 1 or column if inside else column)
    pieces = (lyrics[start:end] for start, end in zip(cuts, [*cuts[1:], None], strict=True))
    return [
        " ".join(piece.replace("|", " ").split()) if any(map(str.isalpha, piece)) else ""
        for piece in pieces
    ]


def _symbols(word: str) -> list[str]:
    """The chords in `C`, `(C)`, `C*`, `C///`, `C---G---` or `C,G`; none if any part is no chord."""
    for parts in ([word], re.split(r"[-–—>→,.~]+|//+", word)):
        found = [_bare(part) for part in parts if part]
        if all(found):
            return found
    return []


@lru_cache(maxsize=4096)
def _bare(word: str) -> str:
    """The symbol without the marks around it, or the empty string."""
    text = word.lstrip("([{:*/.").rstrip("]}:*?!/.,;~^'\"")
    if len(text) > _MAX_SYMBOL or not re.match(r"(?i)[a-hlmnrs]", text) or "--" in text:
        return ""
    text = text.removesuffix(")") if text.count(")") > text.count("(") else text
    try:
        return text if parse_chord(text).root is not None or text[0] == "N" else ""
    except InputError:
        return ""


@lru_cache(maxsize=4096)
def _style(symbol: str) -> str:
    return next(name for name, pattern in _STYLES.items() if pattern.match(symbol))


def _blank(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _without_remark(match: re.Match[str]) -> str:
    return match[0] if all(map(_symbols, match[0][1:-1].split())) else _blank(match)
