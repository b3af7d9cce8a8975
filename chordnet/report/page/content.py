"""Everything that the page shows, as plain data. Its scripts know no music theory."""

from dataclasses import replace
from typing import Any

from chordnet.analysis.bars import Bars
from chordnet.analysis.harmony import local_keys, roman_numerals
from chordnet.analysis.numerals import Numeral, triad_quality
from chordnet.analysis.sections import Phrasing
from chordnet.io.transcription import POOR_FIT, Transcription
from chordnet.report.names import chord_name, key_name, signs, tone_name
from chordnet.report.page.guitar import fingering, playable
from chordnet.report.sheet import Bar, Sheet, facts, is_doubtful, lay_out_in
from chordnet.theory import Chord, Key, parse_chord, parse_key


def page_content(song: Transcription, sheet: Sheet) -> dict[str, Any]:
    """`symbols[chord.symbol][semitones]` names a transposed chord, and is a key of `diagrams`."""
    symbols: dict[tuple[Chord, Key | None], int] = {}
    keys: dict[Key | None, int] = {parse_key(song.key) if song.key else None: 0}
    chords = []
    for segment, key, numeral in zip(
        song.chords, local_keys(song), roman_numerals(song), strict=True
    ):
        chord = parse_chord(segment.label)
        chords.append(
            {
                "symbol": symbols.setdefault((chord, key), len(symbols)),
                "triad": symbols.setdefault((_simplified(chord), key), len(symbols)),
                "key": keys.setdefault(key, len(keys)),
                "numeral": numeral and _numeral(numeral),
                "doubt": is_doubtful(segment),
                "confidence": segment.confidence,
            }
        )
    diagrams: dict[str, Any] = {}
    names: list[list[str]] = []
    for chord, key in symbols:
        moved = [(chord.transpose(up), key and key.transpose(up)) for up in range(12)]
        names.append([str(chord_name(*pair)) for pair in moved])
        diagrams |= {name: _diagram(*pair) for name, pair in zip(names[-1], moved, strict=True)}
    return {
        "duration": song.duration,
        "metre": sheet.metre,
        "facts": facts(replace(song, tempo=None), sheet.metre)[1:],
        "keys": [key and [key_name(key.transpose(up)) for up in range(12)] for key in keys],
        "chords": chords,
        "symbols": names,
        "diagrams": diagrams,
        "tempo": song.tempo,
        "lyrics": [[words.start, words.label] for words in song.lyrics or []],
        "fit": song.fit,
        "misfit": song.fit is not None and song.fit < POOR_FIT,
    }


def other_layouts(phrasing: Phrasing, bars: Bars, sheet: Sheet) -> dict[str, list[Any]]:
    """The sheet for every way to count the song, by the factor of the tempo, then by the shift.

    The reader can correct the bars, and then the sections and their repeats change too. Shifts
    are in doubled beats at double tempo, and otherwise in the tracked ones.
    """
    shifts, doubled = range(bars.metre), bars.doubled()
    grids = {
        "0.5": [bars.halved(late) for late in range(2 * bars.metre)],
        "1": [bars.shifted(late) for late in shifts[1:]],
        "2": [doubled, *(doubled.shifted(late) for late in shifts[1:])],
    }
    layouts = {
        factor: [_layout(lay_out_in(phrasing, grid)) for grid in each]
        for factor, each in grids.items()
    }
    return layouts | {"1": [_layout(sheet), *layouts["1"]]}


def _layout(sheet: Sheet) -> list[dict[str, Any]]:
    return [
        {
            "label": part.label,
            "name": part.name,
            "times": part.times,
            "lines": [[line.bars.start, line.bars.stop, line.times] for line in part.lines],
            "bars": [_bar(bar) for bar in part.bars],
        }
        for part in sheet.parts
    ]


def _simplified(chord: Chord) -> Chord:
    if chord.root is None:
        return chord
    triad = triad_quality(chord)
    return Chord(chord.root, playable(chord).quality if triad == "open" else triad)


def _numeral(numeral: Numeral) -> dict[str, str]:
    return {
        "degree": signs(numeral.degree),
        "figures": numeral.figures,
        "target": numeral.target,
        "function": numeral.function,
    }


def _diagram(chord: Chord, key: Key | None) -> dict[str, Any]:
    """`piano` counts semitones from a C: the bass, then the chord within the octave above it."""
    name = chord_name(chord, key)._asdict()
    if chord.root is None or chord.bass_pitch_class is None:
        return name
    degrees = [chord.over(chord.root + interval).bass for interval in sorted(chord.intervals)]
    bass = chord.bass_pitch_class
    piano = sorted({bass, *(bass + (pitch - bass) % 12 for pitch in chord.pitch_classes)})
    notes = [tone_name(chord, degree, key) for degree in degrees]
    return name | fingering(chord)._asdict() | {"piano": piano, "notes": notes}


def _bar(bar: Bar) -> list[Any]:
    """Its beats and end, and each cell's chord, start and beats. Lists keep the page small."""
    cells = [[cell.chord, round(cell.start, 3), round(cell.beats, 2)] for cell in bar.cells]
    return [[round(time, 3) for time in (*bar.beats, bar.end)], cells]
