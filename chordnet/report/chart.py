"""A plain chord sheet for the terminal."""

from chordnet.analysis.harmony import local_keys
from chordnet.io.transcription import Transcription
from chordnet.report.names import chord_name, clock, key_name
from chordnet.report.sheet import facts, is_doubtful, lay_out
from chordnet.theory import parse_chord

_BARS_A_LINE = 4
_MAX_BAR_WIDTH = 22


def format_chart(song: Transcription, title: str) -> str:
    """Four bars a line. `.` is a beat of the same chord, and `?` marks a doubtful one."""
    sheet, keys = lay_out(song), local_keys(song)
    if not sheet.parts:
        return f"{title}\nNo chords were heard.\n"
    names = [
        f"{chord_name(parse_chord(chord.label), key)}{'?' * is_doubtful(chord)}"
        for chord, key in zip(song.chords, keys, strict=True)
    ]
    texts = [
        [
            " ".join(names[cell.chord] + " ." * (round(cell.beats) - 1) for cell in bar.cells)
            for bar in part.bars
        ]
        for part in sheet.parts
    ]
    width = min(max(len(text) for part in texts for text in part), _MAX_BAR_WIDTH)
    lines, last_key = [title, ", ".join(facts(song, sheet.metre))], song.key
    for part, bars in zip(sheet.parts, texts, strict=True):
        lines += ["", f"[{part.label}] {clock(part.bars[0].start)}"]
        for first in range(0, len(bars), _BARS_A_LINE):
            row = slice(first, first + _BARS_A_LINE)
            line = "| " + " | ".join(text.ljust(width) for text in bars[row]) + " |"
            for key in (keys[cell.chord] for bar in part.bars[row] for cell in bar.cells):
                if key and str(key) != last_key:
                    line, last_key = f"{line}  ({key_name(key)})", str(key)
            lines.append(line)
    if any(map(is_doubtful, song.chords)):
        lines += ["", "? marks a doubtful chord."]
    return "\n".join(lines) + "\n"
