"""Guitar fingerings in standard tuning: the open shapes, else a movable one, over any bass."""

import functools
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from chordnet.theory import VOCABULARIES, Chord, parse_chord

STRINGS = (40, 45, 50, 55, 59, 64)
MUTED = -1
Frets = tuple[int, ...]

_OPEN = """
    C x32010  C7 x32310  Cmaj7 x32000  C6 x32210  Csus2 x30013  Csus4 x33011  Caug x32110
    D xx0232  Dm xx0231  D7 xx0212  Dmaj7 xx0222  Dm7 xx0211  D6 xx0202  Dm6 xx0201
    Dsus2 xx0230  Dsus4 xx0233  Ddim xx0131  Daug xx0332  Dm7b5 xx0111  DmM7 xx0221
    Fmaj7 xx3210  F6 xx3231  Fsus2 xx3011  Eaug 032110  Em6 022020  E6 022120  EmM7 021000
    G 320003  G7 320001  Gmaj7 320002  G6 320000  Gsus2 300033  Gsus4 330013  Gaug 321003
    B7 x21202  Am6 x02212  Aaug x03221  Adim7 x01212  Am7b5 x01013
"""
# Frets above the root's, with the root on the lowest string that sounds. `-` is one below.
_MOVABLE = {
    "maj": "022100 x02220",
    "min": "022000 x02210",
    "7": "020100 x02020",
    "maj7": "0x110x x02120",
    "min7": "020000 x02010",
    "maj6": "0x-10x x02222",
    "min6": "0x-00x x0x-10",
    "minmaj7": "021000 x02110",
    "dim": "x0121x xx0131",
    "dim7": "x01-1x xx0101",
    "hdim7": "0x00-x x0101x",
    "aug": "0x211x xx0332",
    "sus4": "022200 x02230",
    "sus2": "x02200 xx0230",
    "5": "022xxx x022xx",
}
# A shape that the player already knows is worth this much effort.
_FAMILIAR = 2.5
_FULL = VOCABULARIES["full"]


class Fingering(NamedTuple):
    """`frets` go from the low E string up. `barre` is the fret and the first string under it."""

    frets: Frets
    barre: tuple[int, int] | None


def playable(chord: Chord) -> Chord:
    """The chord that the diagram shows: extensions beyond the seventh are left out."""
    if chord.quality in ("5", "1") and chord.intervals <= {0, 7}:
        return Chord(chord.root, "5", bass=chord.bass)
    return Chord(chord.root, _FULL.chords[_FULL.nearest(chord)[0]].quality, bass=chord.bass)


@functools.cache
def fingering(chord: Chord) -> Fingering:
    """For a chord with a root. If no hand reaches its bass note, the root stays in the bass."""
    chord = playable(chord)
    shapes = list(_shapes(Chord(chord.root, chord.quality)))
    frets = shapes[0]
    if chord.bass_interval:
        familiar = [option for shape in shapes for option in _over_bass(shape, chord)]
        options = [option for option in (*familiar, *_near_bass(chord)) if _works(option, chord)]
        frets = min(options or [frets], key=lambda f: _effort(f) - _FAMILIAR * (f in familiar))
    return Fingering(frets, _barre(frets))


def _shapes(chord: Chord) -> Iterator[Frets]:
    """The usual one first."""
    words = _OPEN.split()
    for name, shape in zip(words[::2], words[1::2], strict=True):
        if parse_chord(name) == chord:
            yield _place(shape, 0)
    movable = []
    for shape in _MOVABLE[chord.quality].split():
        string = len(shape) - len(shape.lstrip("x"))
        fret = ((chord.root or 0) - STRINGS[string]) % 12
        movable.append(_place(shape, fret or 12 * ("-" in shape)))
    yield from sorted(movable, key=max)


def _place(shape: str, fret: int) -> Frets:
    return tuple(MUTED if mark == "x" else fret + int(mark.replace("-", "-1")) for mark in shape)


def _over_bass(shape: Frets, chord: Chord) -> Iterator[Frets]:
    """The shape with the bass on one of the low strings, and perhaps the next one muted."""
    for string in range(3):
        for neighbour in (shape[string + 1], MUTED):
            yield *_up_to_bass(string, chord), neighbour, *shape[string + 2 :]


def _near_bass(chord: Chord) -> Iterator[Frets]:
    """Any of the chord's tones within reach of a bass on the A or the D string."""
    tones = chord.pitch_classes
    for string in (1, 2):
        low = _up_to_bass(string, chord)
        reach = range(max(low[-1] - 3, 0), low[-1] + 4)
        choices = [[f for f in reach if (s + f) % 12 in tones] for s in STRINGS[string + 1 :]]
        yield from (low + high for high in product(*choices[:-1], [*choices[-1], MUTED]))


def _up_to_bass(string: int, chord: Chord) -> Frets:
    return *[MUTED] * string, ((chord.bass_pitch_class or 0) - STRINGS[string]) % 12


def _works(frets: Frets, chord: Chord) -> bool:
    """Whether one hand holds it and it sounds the chord. A seventh chord may lack its fifth."""
    pitches = [string + fret for string, fret in zip(STRINGS, frets, strict=True) if fret != MUTED]
    missing = chord.intervals - {(pitch - (chord.root or 0)) % 12 for pitch in pitches}
    complete = not missing or (missing == {7} and len(chord.intervals) > 3)
    return complete and pitches[0] == min(pitches) and _stretch(frets) <= 3 and _fingers(frets) <= 4


def _barre(frets: Frets) -> tuple[int, int] | None:
    """One finger lies across the lowest fret if four would not do, or if it stops both ends."""
    stopped = [fret for fret in frets if fret > 0]
    if len(stopped) < 4:
        return None
    lowest = min(stopped)
    first = frets.index(lowest)
    across = frets[-1] == lowest and min(frets[first:]) == lowest and first < 5
    return (lowest, first) if across else None


def _fingers(frets: Frets) -> int:
    barre = _barre(frets)
    return sum(fret > barre[0] for fret in frets) + 1 if barre else sum(f > 0 for f in frets)


def _stretch(frets: Frets) -> int:
    stopped = [fret for fret in frets if fret > 0] or [0]
    return max(stopped) - min(stopped)


def _effort(frets: Frets) -> float:
    """Muting a string between two that sound is harder than leaving out one at the edge."""
    inner = sum(fret == MUTED and before != MUTED for before, fret in pairwise(frets[:-1]))
    mutes = 1.6 * frets.count(MUTED) + 1.9 * inner
    return max(frets) + _fingers(frets) + _stretch(frets) ** 2 / 3 + mutes
