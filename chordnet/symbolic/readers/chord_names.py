"""Naming a chord from its notes."""

from collections import defaultdict
from collections.abc import Iterable, Set

from chordnet.symbolic.piece import Note
from chordnet.theory import UNLABELLED, VOCABULARIES, Chord
from chordnet.theory.chords import QUALITIES
from chordnet.theory.pitch import DEGREE_NAMES

_TENSIONS = {1: "b9", 2: "9", 3: "#9", 5: "11", 6: "#11", 8: "b13", 9: "13"}
_SLUR = 0.25  # seconds; a shorter gap between two blocks is no rest


def chord_on(root: int, pitch_classes: Set[int], bass: int) -> Chord:
    """The nearest quality on a known root, with what it lacks or has to spare as extensions."""
    intervals = {(pitch - root) % 12 for pitch in pitch_classes}

    def distance(quality: str) -> float:
        tones = set(QUALITIES[quality])
        # A fifth is often left out; a missing third or seventh makes it another chord.
        return len(intervals - tones) + sum(0.5 if t == 7 else 2 for t in tones - intervals - {0})

    quality = min((*VOCABULARIES["full"].qualities, "5"), key=distance)
    tones = set(QUALITIES[quality])
    added = [_TENSIONS.get(tone, DEGREE_NAMES[tone]) for tone in sorted(intervals - tones)]
    removed = [f"*{DEGREE_NAMES[tone]}" for tone in sorted(tones - intervals - {0, 7})]
    return Chord(root, quality, (*added, *removed)).over(bass)


def name_chord(pitches: Iterable[int]) -> Chord:
    """The chord that has exactly these notes, on the lowest if it can be; otherwise `X`."""
    ordered = sorted(pitches)
    classes, bass = {pitch % 12 for pitch in ordered}, ordered[0] % 12
    exact = [chord for chord in VOCABULARIES["full"].chords if chord.pitch_classes == classes]
    if not exact:
        return UNLABELLED
    # A sixth chord is the same notes as an inverted seventh, which is the commoner reading.
    return min(exact, key=lambda chord: chord.root != bass or "6" in chord.quality).over(bass)


def chords_of_blocks(notes: Iterable[Note]) -> list[tuple[float, str]]:
    """When each block chord starts and each rest; nothing, if the notes are not block chords."""
    blocks: dict[float, list[Note]] = defaultdict(list)
    for note in sorted(notes):
        blocks[note.start].append(note)
    if sum(len(block) >= 3 for block in blocks.values()) < 0.5 * len(blocks):
        return []
    changes = []
    for (start, block), following in zip(blocks.items(), [*list(blocks)[1:], None], strict=True):
        changes.append((start, name_chord(note.pitch for note in block).label()))
        end = max(note.end for note in block)
        if following is None or following - end > _SLUR:
            changes.append((end, "N"))
    return changes
