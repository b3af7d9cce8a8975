"""Chord progressions. Chords are written with C as the tonic, and transposed by the composer."""

from dataclasses import dataclass, replace
from typing import Literal

from numpy.random import Generator

from chordnet.symbolic.piece import pick
from chordnet.theory import VOCABULARIES, Chord, Key, parse_chord

Colour = Literal["triads", "pop", "classical", "jazz", "blues", "chromatic", "blue", "power"]

# How often each mode uses each chord; the tonic comes first.
MODES = {
    "major": "C 28, F 22, G 21, Am 11, Dm 8, Em 5, Bb 2.5, D 2.5, E 1.5, A 1.2, Fm 1, Ab .7, "
    "Eb .6, Gm .5, Bdim .8, F#dim .4, C#dim .3",
    "minor": "Cm 30, Fm 15, G 12, Ab 14, Bb 13, Eb 8, Gm 6, F 2, Ddim 2.5, Db 1, D .7, Bdim 1",
    "mixolydian": "C 36, Bb 24, F 22, Gm 5, G 5, Dm 3, Am 3, Eb 3",
    "dorian": "Cm 38, F 22, Bb 14, Eb 10, Gm 9, Dm 5",
    "lydian": "C 42, D 25, G 9, Em 8, Bm 6, Am 6",
    "phrygian": "Cm 42, Db 25, Bbm 11, Eb 8, Fm 8, Ab 6",
}
_TABLES = {
    mode: [(parse_chord(name), float(weight)) for name, weight in map(str.split, text.split(","))]
    for mode, text in MODES.items()
}
# The liking for each rise of the root, in semitones: fourths and steps lead.
_ROOT_MOTION = (0.15, 0.8, 1.3, 0.5, 0.5, 2.2, 0.2, 1.1, 0.8, 0.9, 1.0, 0.6)
_TWELVE_BARS = (0, 0, 0, 0, 5, 5, 0, 0, 7, 5, 0, 7)
# The shares of chords that take a seventh, another colour, and a bass other than the root.
_HABITS: dict[Colour, tuple[float, float, float]] = {
    "triads": (0.07, 0.02, 0.05),
    "pop": (0.33, 0.12, 0.12),
    "classical": (0.2, 0.05, 0.35),
    "jazz": (0.92, 0.25, 0.06),
    "blues": (0.7, 0.0, 0.0),
    "chromatic": (0.4, 0.3, 0.25),
}
_OTHER_COLOURS = {
    "maj": ("sus4", "sus4", "sus2", "sus2", "maj6", "maj6", "aug"),
    "min": ("min6", "min6", "minmaj7", "sus2", "sus4", "hdim7"),
    "dim": ("dim7",),
}


@dataclass(frozen=True)
class Harmony:
    """A piece's habits. `mode` is one of `MODES`.

    Both `blues` and `blue` are twelve bars. In `blue`, a minor key mostly has major chords all the
    same, so that only the melody tells its mode. `power` has chords without thirds.
    """

    mode: str
    colour: Colour

    @property
    def tonic(self) -> Chord:
        return Chord(0, "5") if self.colour == "power" else _TABLES[self.mode][0][0]

    def key(self, tonic: int) -> Key:
        """The major or minor key of the mode's third."""
        return Key(tonic, "major" if _TABLES[self.mode][0][0].quality == "maj" else "minor")

    def phrase(self, length: int, random: Generator) -> list[Chord]:
        """`length` chords that start from the tonic or close on it."""
        if self.colour == "blue":
            minor = self.key(0).mode == "minor" and random.random() < 0.2
            return Harmony("minor" if minor else "major", "blues").phrase(length, random)
        if self.colour == "power":
            triads = replace(self, colour="triads").phrase(length, random)
            return [Chord(chord.root, "5") for chord in triads]
        if self.colour == "blues":
            chords = [self.tonic.transpose(_TWELVE_BARS[bar % 12]) for bar in range(length)]
            seventh = "7" if self.tonic.quality == "maj" else "min7"
            sevenths = random.random() < _HABITS["blues"][0]
            return [replace(chord, quality=seventh) for chord in chords] if sevenths else chords
        chords = [self.tonic if random.random() < 0.7 else self._after(self.tonic, random)]
        while len(chords) < length:
            chords.append(self._after(chords[-1], random))
        if self.tonic not in chords or (length > 4 and random.random() < 0.5):
            chords[-1] = self.tonic
            if length > 2 and self.mode in ("major", "minor"):
                chords[-2] = Chord(7)
        following = [*chords[1:], chords[0]]
        return [self._dress(*pair, random) for pair in zip(chords, following, strict=True)]

    def _after(self, chord: Chord, random: Generator) -> Chord:
        table = _TABLES[self.mode]
        # Flattening the weights brings out the secondary and borrowed chords.
        power = 0.65 if self.colour in ("jazz", "classical", "chromatic") else 1.0
        weights = [
            (other != chord) * weight**power * _ROOT_MOTION[_rise(chord, other)]
            for other, weight in table
        ]
        return pick(random, table, weights)[0]

    def _dress(self, chord: Chord, following: Chord, random: Generator) -> Chord:
        sevenths, others, inversions = _HABITS[self.colour]
        dominant = chord.quality == "maj" and (
            chord.root in (2, 4, 7, 9) or (_rise(chord, following) == 5 and random.random() < 0.4)
        )
        if self.colour == "chromatic" and random.random() < 0.6:
            chord = replace(chord, quality=pick(random, VOCABULARIES["full"].qualities))
        elif random.random() < others:
            chord = replace(chord, quality=pick(random, _OTHER_COLOURS[chord.quality]))
        elif random.random() < sevenths * (
            1.8 if dominant else 1.3 if 3 in chord.intervals else 0.6
        ):
            major = "7" if dominant or (self.mode, chord.root) in _FLAT_SEVENTHS else "maj7"
            quality = {"maj": major, "min": "min7", "dim": pick(random, ("hdim7", "hdim7", "dim7"))}
            chord = replace(chord, quality=quality[chord.quality])
        return invert(chord, random) if random.random() < inversions else chord


# Major chords, by mode and root, whose seventh in the scale is minor.
_FLAT_SEVENTHS = {("minor", 10), ("mixolydian", 0), ("dorian", 5), ("phrygian", 3)}


def invert(chord: Chord, random: Generator) -> Chord:
    """Put another chord tone in the bass, unless the result is better known by another name.

    C:maj6/6 is A:min7, D:min7/b3 is F:maj6, C:sus2/5 is G:sus4, and aug and dim7 are symmetrical.
    """
    tones = sorted(chord.intervals)[1:]
    renamed = {"maj6": (9,), "min6": (9,), "min7": (3,), "hdim7": (3,), "sus2": (7,), "sus4": (5,)}
    tones = [tone for tone in tones if tone not in renamed.get(chord.quality, ())]
    if chord.root is None or chord.quality in ("aug", "dim7"):
        return chord
    return chord.over(chord.root + pick(random, tones, (5, 4, 1.5)[: len(tones)]))


def _rise(chord: Chord, following: Chord) -> int:
    return ((following.root or 0) - (chord.root or 0)) % 12
