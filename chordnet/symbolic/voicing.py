"""Which notes a player takes for a chord. Pitches are MIDI numbers, lowest first."""

from functools import lru_cache
from itertools import product

from numpy.random import Generator

from chordnet.theory import Chord, Key

_GUITAR_STRINGS = (40, 45, 50, 55, 59, 64)


def above(pitch_class: int | None, floor: int) -> int:
    """The lowest pitch of that class from `floor` up."""
    return floor + ((pitch_class or 0) - floor) % 12


def close(chord: Chord, floor: int) -> list[int]:
    """Every chord tone once, within the octave from `floor`."""
    return sorted(above(tone, floor) for tone in chord.pitch_classes)


def spread(chord: Chord, floor: int, random: Generator) -> list[int]:
    """A close voicing, opened or with its lowest note doubled now and then."""
    pitches = close(chord, floor)
    draw = random.random()
    if draw < 0.25 and len(pitches) > 2:
        pitches[1] += 12
    elif draw < 0.55:
        pitches.append(pitches[0] + 12)
    return sorted(pitches)


@lru_cache(maxsize=4096)
def guitar_shape(chord: Chord, position: int) -> tuple[int, ...]:
    """The fullest shape within four frets from `position` or, failing that, further up the neck.

    The chord's bass is on the lowest string played, and every chord tone sounds.
    """
    tones = chord.pitch_classes
    for fret in range(position, position + 12):
        reach = [range(string + fret, string + fret + 4) for string in _GUITAR_STRINGS]
        for lowest in range(3):
            bass = [pitch for pitch in reach[lowest] if pitch % 12 == chord.bass_pitch_class]
            upper = [[p for p in pitches if p % 12 in tones] for pitches in reach[lowest + 1 :]]
            for shape in product(bass, *filter(None, upper)):
                if tones <= {pitch % 12 for pitch in shape}:
                    return tuple(sorted(set(shape)))
    return (above(chord.bass_pitch_class, 40), *close(chord, 52))


@lru_cache(maxsize=4096)
def scale_over(chord: Chord, key: Key) -> frozenset[int]:
    """The key's pitch classes, bent to fit the chord: over E major in C, G gives way to G#."""
    scale = set(key.scale)
    tones = chord.pitch_classes
    for foreign in tones - scale:
        lowered = (foreign - (chord.root or 0)) % 12 in (0, 3, 6, 7, 10)
        scale.discard((foreign + (1 if lowered else -1)) % 12)
    return frozenset(scale | tones)
