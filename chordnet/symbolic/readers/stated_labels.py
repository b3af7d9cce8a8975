"""The chords and keys that a score, or its RomanText analysis, states."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from music21 import harmony, key, roman, stream

from chordnet.symbolic.readers.chord_names import chord_on
from chordnet.symbolic.readers.musicxml import CARRIED
from chordnet.theory import Key


class Mark(NamedTuple):
    """A chord, a key or both, `offset` quarter notes into its bar."""

    offset: float
    chord: str | None
    key: str | None


def marks_in(flat: stream.Stream, with_keys: bool) -> list[Mark]:
    """The chord symbols and Roman numerals of a flattened bar and, if asked, its keys."""
    marks = [_mark(item, float(item.offset)) for item in flat.getElementsByClass(harmony.Harmony)]
    keys = flat.getElementsByClass(key.Key) if with_keys else []
    return [*(Mark(float(item.offset), None, _key_name(item)) for item in keys), *marks]


def marks_of_analysis(
    analysis: stream.Stream, numbers: Sequence[int], leads: Sequence[float]
) -> list[list[Mark]]:
    """The analysis laid over a score's bars, given their numbers and how late each one starts.

    A bar starts late if it is a pickup, or the second half of one split by a repeat sign.
    """
    by_number: dict[int, list[list[Mark]]] = defaultdict(list)
    for measure in analysis.recurse().getElementsByClass(stream.Measure):
        numerals = measure.getElementsByClass(roman.RomanNumeral)
        marks = [_mark(item, float(item.offset + measure.paddingLeft)) for item in numerals]
        by_number[measure.number].append(marks)
    result = []
    seen: dict[int, int] = defaultdict(int)
    for number, lead in zip(numbers, leads, strict=True):
        # First and second endings may share a number, as m8a and m8b.
        seen[number] += not lead or not seen[number]
        versions = by_number[number] or [[]]
        marks = versions[min(seen[number], len(versions)) - 1]
        result.append([mark._replace(offset=max(mark.offset - lead, 0.0)) for mark in marks])
    return result


def _mark(item: harmony.Harmony, offset: float) -> Mark:
    if isinstance(item, harmony.NoChord):
        return Mark(offset, item.chordKindStr.partition(CARRIED)[2] or "N", None)
    if not isinstance(item, roman.RomanNumeral) or not item.pitches:
        return Mark(offset, "X", None)
    root, bass = item.root().pitchClass, item.bass().pitchClass
    classes = {pitch.pitchClass for pitch in item.pitches}
    if item.omittedSteps:  # the fifth left out of iiø7[no5] is still a diminished one
        whole = roman.RomanNumeral(
            re.sub(r"\[no\d+\]", "", item.figure),
            item.key,
            sixthMinor=item.sixthMinor,
            seventhMinor=item.seventhMinor,
        )
        classes |= {p.pitchClass for p in whole.pitches if (p.pitchClass - root) % 12 in (6, 8)}
    name = _key_name(item.key) if isinstance(item.key, key.Key) else None
    return Mark(offset, chord_on(root, classes, bass).label(), name)


def _key_name(item: key.Key) -> str:
    major = item.mode in ("major", "ionian", "lydian", "mixolydian")
    return str(Key(item.tonic.pitchClass, "major" if major else "minor"))
