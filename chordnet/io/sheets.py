"""Chord sheets as people write them: chords over lyrics, ChordPro and bar charts. No times."""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from chordnet.errors import InputError
from chordnet.io.label_files import holds_chords
from chordnet.io.sheet_lines import TIMES, Symbol, read_inline, read_line, split_lyrics, styles_of
from chordnet.io.text import check_file, read_text
from chordnet.theory import Chord, parse_chord
from chordnet.theory.note_names import NoteNames

SHEET_SUFFIXES = (".cho", ".chordpro", ".chopro", ".crd", ".pro", ".chords", ".txt")
MAX_BYTES, MAX_LINES, MAX_CHORDS, MAX_DISTINCT_CHORDS = 2**20, 50_000, 100_000, 300
_MAX_HELD, _MAX_LETTERS = 2, 500
_KEPT = "\n\t\u200c\u200d"  # Some scripts spell with the two joiners.

_KINDS = (
    r"(?:(?:pre|post)[- ]?)?(?:chorus|refrain|refr[aã]o|estribillo|coro|ritornello)|vers[eo]?"
    r"|intro(?:duction)?|outro|bridge|solo|interlude|instrumental|ending|coda|tag|hook|break|riff"
    r"|middle (?:8|eight)|strophe|couplet|estrofa|strofa|pont|ponte|puente"
)
_NAME = rf"(?:(?:\d(?:st|nd|rd|th)|first|last|final|guitar) )?(?:{_KINDS})(?: ?\d{{1,2}}\b)?"
_AGAIN = re.compile(
    rf"(?i)\W*(?:(?:repeat|rpt|back to|to)\W+(?:the )?({_NAME}|[a-z]\d?)|({_NAME})\W+"
    r"(?:again|repeats?))(?:\W+(?:and|to|until) \w+)?\W*"
)
_HEADINGS = [
    re.compile(r"\s*\[([A-Z]\d*)\] +\d+:\d\d"),
    re.compile(rf"(?i)[\s#*=_(\[<-]*({_NAME})(?:[*_)\]>]*:[*_]*|[)\]]|[\s*=_.>-]*$|(?=\s))"),
    re.compile(r"\s*\[([^][]{1,40})\]:?"),
    re.compile(r"\s*(\w[\w ']{0,20}):(?!\S)"),
]
_DIRECTIVE = re.compile(r"\s*\{\s*([\w-]+)[\s:]*(.*)\}\s*")
_CAPO = re.compile(r"(?i)\bcapo\D{0,16}(\d{1,2})")
_SKIPPED = re.compile(
    r"(?i)^\W*(?:(?:key|tuning|tom|chords?(?: used)?|title|artist|tempo|time)\s*[:=]|capo\b)"
    r"|^\s*(?:[a-h][#b]?\s{0,3})?[|:\[]*(?=.{0,8}--)[-\d|hpbrsx/\\~^*().:<>=\] ]{6,}(?:\s.*)?$"
    r"|(?<!\w)(?:[x\d]{6}|[x\d](?:[- ][x\d]){5})(?!\w)"
    r"|^\W*(?:[ed] a d g b e|eb ab db gb bb eb|d a d g a d)\W*$"
)


@dataclass(frozen=True)
class SheetLine:
    """A line's chords, of which no two neighbours are equal, and the words sung on each."""

    chords: tuple[Chord, ...]
    words: tuple[str, ...]


@dataclass(frozen=True)
class ChordSheet:
    """The `lines` in playing order, with repeats written out, and the fret of any capo."""

    lines: tuple[SheetLine, ...]
    capo: int = 0

    @property
    def chords(self) -> list[Chord]:
        return [chord for line in self.lines for chord in line.chords]


@dataclass(frozen=True)
class _Row:
    symbols: list[Symbol]
    lyrics: str = ""
    times: int = 1
    held: tuple[str, ...] = ()  # The lines of lyrics below, through which its last chord holds.


@dataclass
class _Section:
    name: str = ""
    times: int = 1
    rows: list[_Row] = field(default_factory=list)


def read_sheet(path: str | Path) -> ChordSheet:
    """Raises `InputError` if the file holds no line of chords, or is over one of the limits."""
    path = Path(path)
    check_file(path, MAX_BYTES)
    text = re.sub(r"\[/?(?:ch|tab)\]", "", unicodedata.normalize("NFC", read_text(path)))
    text = "".join(c if c.isprintable() or c in _KEPT else " " * c.isspace() for c in text)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: over {MAX_LINES:,} lines; give one song")
    rows: list[_Row] = []
    count = 0
    for row in _played(_sections([line.expandtabs().rstrip() for line in text.split("\n")])):
        rows.append(row)
        if (count := count + len(row.symbols)) > MAX_CHORDS:
            raise InputError(f"{path}: over {MAX_CHORDS:,} chords, counting repeats; give one song")
    if not rows:
        raise InputError(
            f"{path}: no line of chords was found; expected chords above lyrics, ChordPro such as "
            "[C]words, or bars such as | C . | G/B |"
        )
    written = {id(row): row for row in rows}
    symbols = {symbol.text for row in written.values() for symbol in row.symbols}
    names = NoteNames.of(symbols)
    try:
        chords = {symbol: parse_chord(names.english(symbol)) for symbol in symbols}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(set(chords.values())) > MAX_DISTINCT_CHORDS:
        raise InputError(f"{path}: over {MAX_DISTINCT_CHORDS} different chords; give one song")
    lines = {place: _line(row, chords) for place, row in written.items()}
    capo = _CAPO.search(text)
    return ChordSheet(tuple(lines[id(row)] for row in rows), int(capo[1]) % 12 if capo else 0)


def sheet_beside(recording: Path) -> Path | None:
    """The file of the same name that may be its sheet. Timed labels, even broken, rule one out."""
    endings = (".lab", ".jams", *SHEET_SUFFIXES)
    paths = (recording.with_suffix(each) for end in endings for each in (end, end.upper()))
    found = next(filter(Path.is_file, paths), None)
    return (
        found
        if found and (found.suffix.lower() in endings[2:-1] or not holds_chords(found))
        else None
    )


def _sections(lines: list[str]) -> list[_Section]:
    lines = list(_without_directives(lines))
    styles = styles_of(map(read_line, lines))
    unbracketed = any("[" not in line and read_line(line).chords(styles) for line in lines)
    sections, above, sung = [_Section()], False, False
    for line in lines:
        if again := _AGAIN.fullmatch(TIMES.sub("", line[:80])):
            sections += [_Section(_plain(again[1] or again[2]), _times(line)), _Section()]
            line = ""
        elif heading := _heading(line, styles, unbracketed):
            name, rest = heading
            chords = read_line(rest).chords(styles) or read_inline(rest)[0]
            sections.append(_Section(_plain(name), 1 if chords else _times(line)))
            line = rest if chords else ""
        rows, (inline, lyrics) = sections[-1].rows, read_inline(line)
        symbols = read_line(line).chords(styles)
        if inline and len(inline) >= len(symbols) and any(map(str.isalpha, lyrics)):
            rows.append(_Row(inline, TIMES.sub("", lyrics), _times(lyrics)))
        elif symbols := symbols or inline:
            twice = 2 if "|:" in line and ":|" in line else 1
            rows.append(_Row(symbols, "", max(_times(line), twice)))
        elif above and line:
            times = max(rows[-1].times, _times(line))
            rows[-1] = _Row(rows[-1].symbols, TIMES.sub("", line), times)
        elif not any(map(str.isalpha, TIMES.sub("", line))):
            line = ""
        elif sung and rows and len(rows[-1].held) < _MAX_HELD:
            rows[-1] = replace(rows[-1], held=(*rows[-1].held, line))
        else:
            rows.append(_Row([], line))
        sung = bool(line and rows[-1].symbols and rows[-1].lyrics)
        above = bool(symbols) and not rows[-1].lyrics
    return sections


def _without_directives(lines: list[str]) -> Iterator[str]:
    """ChordPro's sections become headings. Tablature, fingerings and comments become blank."""
    in_tab = False
    for line in lines:
        if directive := _DIRECTIVE.fullmatch(line[:200]):
            name, label = directive[1].lower(), directive[2].strip()
            name = {"soc": "start_of_chorus", "sov": "start_of_verse"}.get(name, name)
            in_tab = name in ("sot", "start_of_tab")
            if name == "chorus":
                yield "Repeat chorus"
            elif name in ("c", "ci", "cb") or name.startswith("comment"):
                yield f"({label})" if _AGAIN.fullmatch(label) else f"{label[:20]}:" * bool(label)
            elif name.startswith("start_of_") and not in_tab:
                yield f"{name.removeprefix('start_of_')}:"
            elif name in ("eoc", "end_of_chorus"):
                yield "Part:"
        else:
            remark = line.startswith("#") and not _HEADINGS[1].match(line)
            yield "" if in_tab or remark or _SKIPPED.search(line[:200]) else line


def _heading(line: str, styles: set[str], unbracketed: bool) -> tuple[str, str] | None:
    """A section's name and the rest of the line. Among ChordPro's chords, `[A]` is a chord."""
    for pattern in _HEADINGS:
        if match := pattern.match(line[:200]):
            rest = " " * match.end() + line[match.end() :]
            after, inline = read_line(rest), read_inline(line[: match.end()])[0]
            if pattern is _HEADINGS[2] and inline and (not unbracketed or "[" in rest):
                return None
            marked = pattern is _HEADINGS[1] and match[0][-1] in ":)]"
            if marked or not after.others or after.chords(styles):
                return match[1], rest
    return None


def _played(sections: list[_Section]) -> Iterator[_Row]:
    """A section without chords takes those of the last one of its name, or else of its kind."""
    known: dict[str, list[_Row]] = {}
    for section in sections:
        kind = re.sub(r"^(\d\w\w|first|last|final)|(?<=..)\d+$", "", section.name)
        rows = [row for row in section.rows if row.symbols]
        if rows:
            known[section.name] = known[kind] = rows
        elif section.name not in ("", "part"):
            rows = known.get(section.name) or known.get(kind, [])
            verses = (row.lyrics for row in section.rows)
            rows = [_sung_to(row, verses) if row.lyrics else row for row in rows]
        for row in rows * section.times:
            yield from [row] * row.times


def _sung_to(row: _Row, verses: Iterator[str]) -> _Row:
    """The row's chords at the same places in the next lines of `verses`, if there are any."""
    if not (lyrics := next(verses, "")):
        return row
    stretch = len(lyrics) / len(row.lyrics)
    symbols = [Symbol(text, round(column * stretch)) for text, column in row.symbols]
    return _Row(symbols, lyrics, row.times, tuple(itertools.islice(verses, len(row.held))))


def _line(row: _Row, chords: dict[str, Chord]) -> SheetLine:
    runs = itertools.groupby(row.symbols, lambda symbol: chords[symbol.text])
    firsts = [(chord, next(symbols).column) for chord, symbols in runs]
    words = split_lyrics(row.lyrics, [column for _, column in firsts])
    words[-1] = " ".join(" ".join([words[-1], *row.held]).split())
    return SheetLine(tuple(c for c, _ in firsts), tuple(each[:_MAX_LETTERS] for each in words))


def _times(line: str) -> int:
    match = TIMES.search(line)
    return max(int(match[1] or match[2] or 2), 1) if match else 1


def _plain(name: str) -> str:
    return re.sub(r"\W", "", TIMES.sub("", name).casefold())
