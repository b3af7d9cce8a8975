"""MusicXML and Humdrum, played through. Positions are quarter notes until the last step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from music21 import harmony, meter, note, stream, tempo

from chordnet.errors import InputError
from chordnet.symbolic.piece import Note, Piece, Track
from chordnet.symbolic.readers import documents
from chordnet.symbolic.readers.repeats import playing_order
from chordnet.symbolic.readers.score import (
    MAX_BEATS,
    Score,
    TempoMap,
    beat_length,
    check_extent,
    is_compound,
    label_spans,
)
from chordnet.symbolic.readers.stated_labels import Mark, marks_in, marks_of_analysis

_DEFAULT_TEMPO = 100  # quarter notes a minute
_VELOCITY = 80
_SNARE = 38  # for percussion that does not say what it is
_SLACK = 1e-3  # quarter notes


@dataclass
class _Bar:
    """A bar of all parts. `lead` is how much of a full bar comes before it, as for a pickup.

    A note is its part, offset, length, pitch and whether a tie leads into it.
    """

    number: int
    signature: tuple[int, int]
    length: float = 0.0
    lead: float = 0.0
    labelled: bool = False
    notes: list[tuple[tuple[int, bool], float, float, int, bool]] = field(default_factory=list)
    tempos: dict[float, float] = field(default_factory=dict)
    marks: list[Mark] = field(default_factory=list)

    @property
    def full_length(self) -> float:
        return 4 * self.signature[0] / self.signature[1]


def read_notation(path: Path, analysis: Path | None) -> Score:
    humdrum = path.suffix.lower() == ".krn"
    with documents.reading(path, "Humdrum" if humdrum else "MusicXML"):
        document = documents.parse_humdrum(path) if humdrum else documents.parse_musicxml(path)
        parts = [part if part.hasMeasures() else part.makeMeasures() for part in document.parts]
        if not parts:
            raise InputError(f"{path}: holds no notes")
        # MusicXML gives key signatures, which do not tell major from minor; Humdrum names keys.
        bars = _bars(parts, with_keys=humdrum)
        longest = max(parts, key=lambda part: len(_measures(part)))
        order = playing_order(longest, _measures(longest))
        programs = [part.getInstrument().midiProgram or 0 for part in parts]
    origin = "score" if humdrum else "chord symbols"
    if analysis:
        with documents.reading(analysis, "RomanText"):
            numbers, leads = [bar.number for bar in bars], [bar.lead for bar in bars]
            marks = marks_of_analysis(documents.parse_romantext(analysis), numbers, leads)
        if not any(marks):
            raise InputError(f"{analysis}: has no Roman numeral in any bar of {path.name}")
        bars = [replace(bar, marks=found) for bar, found in zip(bars, marks, strict=True)]
        origin = "RomanText"
    # Before its first symbol a lead sheet has no chord; before its first numeral, no label.
    piece = _perform(path, bars, order, programs, "X" if analysis or humdrum else "N")
    return Score(piece, origin if piece.chords else None, origin if piece.keys else None, True)


def _measures(part: stream.Stream) -> list[stream.Measure]:
    return list(part.getElementsByClass(stream.Measure))


def _bars(parts: Sequence[stream.Stream], with_keys: bool) -> list[_Bar]:
    bars: list[_Bar] = []
    for index, part in enumerate(parts):
        # What comes before the first barline may lie outside any measure.
        first = part.flatten().getElementsByClass(meter.TimeSignature).first()
        signature = (first.numerator, first.denominator) if first else (4, 4)
        for position, measure in enumerate(_measures(part)):
            flat = measure.flatten()
            for sign in flat.getElementsByClass(meter.TimeSignature):
                signature = sign.numerator, sign.denominator
            if position == len(bars):
                bars.append(_Bar(measure.number, signature))
            bar = bars[position]
            for item in flat.notesAndRests.getElementsNotOfClass(harmony.Harmony):
                offset, length = float(item.offset), float(item.quarterLength)
                bar.length = max(bar.length, offset + length)
                for pitch, drum, tied in _sounds(item) if length else ():
                    bar.notes.append(((index, drum), offset, length, pitch, tied))
            for mark in flat.getElementsByClass(tempo.MetronomeMark):
                if (quarters := mark.getQuarterBPM()) and quarters > 0:
                    bar.tempos[float(mark.offset)] = quarters
            bar.marks += marks_in(flat, with_keys)
    before = None
    for bar in bars:
        bar.length = bar.length or bar.full_length
        missing = bar.full_length - bar.length
        if missing > _SLACK and (
            before is None or abs(before.lead + before.length - missing) < _SLACK
        ):
            bar.lead = missing
        before = bar
    return bars


def _sounds(item: note.GeneralNote) -> Iterator[tuple[int, bool, bool]]:
    """Each pitch of a note or chord, whether it is a drum, and whether it is tied to the last."""
    for head in getattr(item, "notes", [item]):
        tied = head.tie is not None and head.tie.type in ("stop", "continue")
        if getattr(head, "notehead", None) == "slash":
            continue
        if isinstance(head, note.Unpitched):
            yield getattr(head.getInstrument(), "percMapPitch", None) or _SNARE, True, tied
        elif isinstance(head, note.Note):
            yield min(max(head.pitch.midi, 0), 127), False, tied


def _perform(
    path: Path, bars: list[_Bar], order: list[int], programs: list[int], opening: str
) -> Piece:
    played = [bars[index] for index in order]
    if sum(bar.length for bar in played) > MAX_BEATS:
        raise InputError(f"{path}: longer than the limit of {MAX_BEATS:,} quarter notes")
    starts = np.cumsum([0.0] + [bar.length for bar in played]).tolist()
    _carry_over(bars)
    placed = list(zip(starts, played, strict=False))
    paces = {start + at: 60 / bpm for start, bar in placed for at, bpm in bar.tempos.items()}
    clock = TempoMap(paces, 60 / _DEFAULT_TEMPO)
    voices = _join_ties(placed)
    # A chart may hold nothing but chord symbols over rests or slashes.
    if voices or all((mark.chord or "N") in "NX" for bar in played for mark in bar.marks):
        check_extent(path, clock(np.array([row[:2] for rows in voices.values() for row in rows])))
    tracks = []
    for (part, drum), rows in voices.items():
        spans = clock(np.array(rows)[:, :2]).tolist()
        notes = [
            Note(start, end, int(row[2]), _VELOCITY)
            for (start, end), row in zip(spans, rows, strict=True)
        ]
        tracks.append(
            Track(notes, 0 if drum else programs[part], "drums" if drum else "instrument")
        )
    # Bars of chord symbols may follow the last note, but so may any number of empty ones.
    ends = [start + bar.length for start, bar in placed if bar.notes or bar.labelled]
    duration = float(clock(max(ends)))
    check_extent(path, np.array([[duration, duration]]))

    beats, downbeats = [], []
    for start, bar in placed:
        step = beat_length(*bar.signature)
        offsets = np.arange(-bar.lead % step, bar.length - _SLACK, step)
        beats += (start + offsets).tolist()
        downbeats += [] if bar.lead else [start]
    marks = [
        (float(clock(start + mark.offset)), mark)
        for start, bar in placed
        for mark in bar.marks
        if mark.offset < bar.length
    ]
    chords = [(time, mark.chord) for time, mark in marks if mark.chord]
    keys = [(time, mark.key) for time, mark in marks if mark.key]
    return Piece(
        tracks,
        duration,
        [time for time in clock([*beats, starts[-1]]).tolist() if time <= duration],
        [time for time in clock(downbeats).tolist() if time < duration],
        label_spans(chords, duration, opening) if any(c not in "NX" for _, c in chords) else [],
        label_spans(keys, duration, keys[0][1]) if keys else [],
        2 * sum(is_compound(bar.signature[0]) for bar in played) > len(played),
    )


def _carry_over(bars: list[_Bar]) -> None:
    """Restate the tempo, chord and key at the start of each bar, where a repeat may arrive."""
    pace, chord, key = float(_DEFAULT_TEMPO), None, None
    for bar in bars:
        bar.labelled = bool(bar.marks)
        bar.tempos = {0.0: pace} | bar.tempos
        bar.marks = sorted([Mark(0.0, chord, key), *bar.marks], key=lambda mark: mark.offset)
        pace = bar.tempos[max(bar.tempos)]
        for mark in bar.marks:
            chord, key = mark.chord or chord, mark.key or key


def _join_ties(placed: list[tuple[float, _Bar]]) -> dict[tuple[int, bool], list[list[float]]]:
    """Each part's notes as start, end and pitch."""
    voices: dict[tuple[int, bool], list[list[float]]] = {}
    latest: dict[tuple[tuple[int, bool], int], list[float]] = {}
    for start, bar in placed:
        for voice, offset, length, pitch, tied in bar.notes:
            row = latest.get((voice, pitch))
            if tied and row and abs(row[1] - start - offset) < _SLACK:
                row[1] += length
            else:
                row = latest[voice, pitch] = [start + offset, start + offset + length, pitch]
                voices.setdefault(voice, []).append(row)
    return voices
