"""The sets of chords that a model tells apart."""

from dataclasses import dataclass
from functools import cached_property

from chordnet.theory.chords import NO_CHORD, QUALITIES, Chord


@dataclass(frozen=True)
class Vocabulary:
    """Every root with every quality, then `N`: label `12 * quality + root`."""

    name: str
    qualities: tuple[str, ...]

    def __len__(self) -> int:
        return 12 * len(self.qualities) + 1

    @property
    def no_chord(self) -> int:
        """The index of `N`."""
        return len(self) - 1

    @cached_property
    def chords(self) -> tuple[Chord, ...]:
        rooted = (Chord(root, quality) for quality in self.qualities for root in range(12))
        return (*rooted, NO_CHORD)

    def encode(self, chord: Chord) -> int:
        """The index of the fullest chord here that `chord` contains, on the same root.

        `C:9` is `C:7` in sevenths and `C:maj` in majmin. A chord that contains none, such as
        `C:sus4` in majmin, gives -1, and so does `X`. The bass is ignored.
        """
        if chord.root is None:
            return self.no_chord if chord == NO_CHORD else -1
        intervals = chord.intervals
        best, size = -1, 0
        for position, quality in enumerate(self.qualities):
            tones = QUALITIES[quality]
            if len(tones) > size and intervals.issuperset(tones):
                best, size = 12 * position + chord.root, len(tones)
        return best

    def nearest(self, chord: Chord) -> tuple[int, ...]:
        """Like `encode`, but where that fails, the labels on the same root that differ least."""
        index = self.encode(chord)
        if index >= 0 or chord.root is None:
            return (index,) if index >= 0 else ()
        distances = [len(chord.intervals ^ set(QUALITIES[name])) for name in self.qualities]
        least = min(distances)
        return tuple(12 * i + chord.root for i, value in enumerate(distances) if value == least)

    def transpose(self, index: int, semitones: int) -> int:
        """The label of the same chord, transposed; `N` and -1 stay."""
        if not 0 <= index < self.no_chord:
            return index
        return index - index % 12 + (index + semitones) % 12


_SEVENTHS = ("maj", "min", "7", "maj7", "min7")
_RARE = ("dim", "aug", "maj6", "min6", "minmaj7", "dim7", "hdim7", "sus4", "sus2")

VOCABULARIES = {
    vocabulary.name: vocabulary
    for vocabulary in (
        Vocabulary("majmin", ("maj", "min")),
        Vocabulary("majmindim", ("maj", "min", "dim")),
        Vocabulary("triads", ("maj", "min", "dim", "aug")),
        Vocabulary("sevenths", _SEVENTHS),
        Vocabulary("full", _SEVENTHS + _RARE),
    )
}
