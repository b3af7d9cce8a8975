"""The sets of chords that a model tells apart."""

from dataclasses import dataclass, replace
from functools import cached_property

from chordnet.theory.chords import NO_CHORD, Chord, parse_chord


@dataclass(frozen=True)
class Vocabulary:
    """Every root with every quality, then `N`: label `12 * quality + root`.

    A quality is what follows the colon in Harte's syntax, such as `min7` or `sus4(b7)`.
    """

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
        on_c = (parse_chord(f"C:{quality}") for quality in self.qualities)
        return (*(replace(chord, root=root) for chord in on_c for root in range(12)), NO_CHORD)

    @cached_property
    def _tones(self) -> tuple[frozenset[int], ...]:
        return tuple(chord.intervals_with_ninth for chord in self.chords[:-1:12])

    def includes(self, other: "Vocabulary") -> bool:
        """Whether every label of `other` is here."""
        return set(other.qualities) <= set(self.qualities)

    def encode(self, chord: Chord) -> int:
        """The index of the fullest chord here that `chord` contains, on the same root.

        `C:9` is `C:7` in sevenths and `C:maj` in majmin. A chord that contains none, such as
        `C:sus4` in majmin, gives -1, and so does `X`. The bass is ignored. Nearly every
        chord contains a power chord and a single note, so those stand only for themselves.
        """
        if chord.root is None:
            return self.no_chord if chord == NO_CHORD else -1
        intervals = chord.intervals_with_ninth
        best, size = -1, 0
        for position, tones in enumerate(self._tones):
            if len(tones) > size and (tones <= intervals if len(tones) > 2 else tones == intervals):
                best, size = 12 * position + chord.root, len(tones)
        return best

    def nearest(self, chord: Chord) -> tuple[int, ...]:
        """Like `encode`, but where that fails, the labels on the same root that differ least."""
        index = self.encode(chord)
        if index >= 0 or chord.root is None:
            return (index,) if index >= 0 else ()
        distances = [len(chord.intervals ^ tones) for tones in self._tones]
        least = min(distances)
        return tuple(12 * i + chord.root for i, value in enumerate(distances) if value == least)

    def transpose(self, index: int, semitones: int) -> int:
        """The label of the same chord, transposed; `N` and -1 stay."""
        if not 0 <= index < self.no_chord:
            return index
        return index - index % 12 + (index + semitones) % 12


_SEVENTHS = ("maj", "min", "7", "maj7", "min7")
_RARE = ("dim", "aug", "maj6", "min6", "minmaj7", "dim7", "hdim7", "sus4", "sus2")
# The commonest of the other chords in Billboard's labels that have a name in everyday use.
_EXTENDED = ("5", "1", "9", "min9", "maj9", "maj(9)", "sus4(b7)")

VOCABULARIES = {
    vocabulary.name: vocabulary
    for vocabulary in (
        Vocabulary("majmin", ("maj", "min")),
        Vocabulary("majmindim", ("maj", "min", "dim")),
        Vocabulary("triads", ("maj", "min", "dim", "aug")),
        Vocabulary("sevenths", _SEVENTHS),
        Vocabulary("full", _SEVENTHS + _RARE),
        Vocabulary("extended", _SEVENTHS + _RARE + _EXTENDED),
    )
}
