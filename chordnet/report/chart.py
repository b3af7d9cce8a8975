"""Chord sheets as text: a plain chart for the terminal, and ChordPro for musicians' apps."""

from collections.abc import Iterator

from chordnet.analysis.harmony import local_keys
from chordnet.io.transcription import Transcription
from chordnet.report.names import chord_name, clock, key_name
from chordnet.report.sheet import Bar, Part, facts, is_doubtful, lay_out, whole_beats
from chordnet.theory import Key, parse_chord, parse_key

_MAX_BAR_WIDTH = 22
# Apps transpose only plain sharps and flats, and would read brackets in a title as their own.
_PLAIN = str.maketrans("♯♭{}[]", "#b()()")


def format_chart(song: Transcription, title: str) -> str:
    """Four bars a line, with repeats folded.

    `.` is a beat of the same chord and `?` marks a doubtful one. `x2` repeats a line or a section,
    and a section's name alone stands for the section of that name above.
    """
    sheet, keys = lay_out(song), local_keys(song)
    if not sheet.parts:
        return f"{title}\nNo chords were heard.\n"
    names = [
        f"{chord_name(parse_chord(chord.label), key)}{'?' * is_doubtful(chord)}"
        for chord, key in zip(song.chords, keys, strict=True)
    ]
    written = [bar for part in sheet.parts for bars, _ in _lines(part) for bar in bars]
    width = min(max(len(_text(bar, names)) for bar in written), _MAX_BAR_WIDTH)
    lines, last_key = [title, ", ".join(facts(song, sheet.metre))], song.key
    for part in sheet.parts:
        lines += ["", f"[{part.name}] {clock(part.bars[0].start)}{_times(part.times)}"]
        for bars, times in _lines(part):
            line = f"| {' | '.join(_text(bar, names).ljust(width) for bar in bars)} |{times}"
            for key in (keys[cell.chord] for bar in bars for cell in bar.cells):
                if key and str(key) != last_key:
                    line, last_key = f"{line}  ({key_name(key)})", str(key)
            lines.append(line)
    if any(is_doubtful(song.chords[cell.chord]) for bar in written for cell in bar.cells):
        lines += ["", "? marks a doubtful chord."]
    return "\n".join(lines) + "\n"


def format_chordpro(song: Transcription, title: str) -> str:
    """Chords in brackets between bar lines, which every reader of ChordPro shows and transposes.

    Every bar is written out, since apps have no common way to repeat a section.
    """
    sheet = lay_out(song)
    names = [
        f"[{str(chord_name(parse_chord(chord.label), key)).translate(_PLAIN)}]"
        for chord, key in zip(song.chords, local_keys(song), strict=True)
    ]
    lines = [f"{{title: {' '.join(title.translate(_PLAIN).split())}}}"]
    lines += [f"{{key: {_short(parse_key(song.key))}}}"] if song.key else []
    lines += [f"{{tempo: {song.tempo:.0f}}}"] if song.tempo else []
    lines += [f"{{time: {sheet.metre}/4}}" if sheet.parts else "{comment: No chords were heard.}"]
    rows: dict[str, list[str]] = {}
    for part in sheet.parts:
        for line in part.lines:
            text = " | ".join(_text(part.bars[index], names) for index in line.bars)
            rows.setdefault(part.name, []).extend([f"| {text} |"] * line.times)
        lines += ["", f"{{comment: {part.name}}}", *rows[part.name] * part.times]
    return "\n".join(lines) + "\n"


def _lines(part: Part) -> Iterator[tuple[list[Bar], str]]:
    return (([part.bars[index] for index in line.bars], _times(line.times)) for line in part.lines)


def _text(bar: Bar, names: list[str]) -> str:
    cells = zip(bar.cells, whole_beats(bar), strict=True)
    return " ".join(names[cell.chord] + " ." * (beats - 1) for cell, beats in cells)


def _times(times: int) -> str:
    return f" x{times}" if times > 1 else ""


def _short(key: Key) -> str:
    return key.spell(key.tonic) + "m" * (key.mode == "minor")
