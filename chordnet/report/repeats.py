"""One reading for music that comes again, unless it was clearly heard to differ."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chordnet.analysis.triads import shared_tones, triad_of
from chordnet.theory import Segment

Indices = NDArray[np.int64]

# What it costs to rewrite a beat on which the model was certain: within a triad, and for a triad
# that shares 0, 1 or 2 tones. All are chosen on Billboard's `valid`.
_SAME_TRIAD, _OTHER_TRIAD = 0.2, (1.0, 1.0, 0.6)
# The mean cost up to which a bar is rewritten, and up to which a passage counts as a repeat.
_BAR, _PASSAGE = 0.35, 0.18
_PHRASES = (4, 8, 12, 16)  # bars
_MOST_COMPARED = 32  # passages; bounds the work on a long recording


@dataclass(frozen=True)
class Readings:
    """`beats[bar]` holds the index of a chord for each beat of the bar, then -1."""

    chords: Sequence[Segment]
    beats: Indices

    def shared(self, sections: Sequence[tuple[str, range]]) -> Indices:
        """For each bar, the bar whose chords are to be written in it. Sections are named bars."""
        sources = np.arange(len(self.beats))
        for name in {name for name, _ in sections}:
            passages = [p for n, bars in sections if n == name for p in self._phrases(bars)]
            while passages:
                group = self._alike(passages[:_MOST_COMPARED])
                passages = [passage for passage in passages if passage not in group]
                self._vote(group, sources)
        return sources

    def _phrases(self, bars: range) -> list[range]:
        """The section, cut into its own repeats if it has any."""
        for length in (length for length in _PHRASES if 1.5 * length <= len(bars)):
            if self._cost(np.array(bars[length:]), np.array(bars[:-length])).mean() <= _PASSAGE:
                return [bars[first : first + length] for first in range(0, len(bars), length)]
        return [bars]

    def _alike(self, passages: list[range]) -> list[range]:
        """The largest set of passages that are all repeats of one of them."""
        lengths = np.array([len(passage) for passage in passages])
        steps = np.arange(lengths.max())
        bars = np.array([[p.start] for p in passages]) + np.minimum(steps, lengths[:, None] - 1)
        both = steps < np.minimum.outer(lengths, lengths)[..., None]
        alike = self._cost(bars[None], bars[:, None]).mean(2, where=both) <= _PASSAGE
        return [passages[i] for i in np.flatnonzero(alike[np.argmax(lengths * (alike @ lengths))])]

    def _vote(self, passages: list[range], sources: Indices) -> None:
        """At each place, the bar that is cheapest for all to adopt replaces those that are near."""
        for step in range(max(map(len, passages)) if len(passages) > 1 else 0):
            bars = np.array([passage[step] for passage in passages if step < len(passage)])
            costs = self._cost(bars[None], bars[:, None])
            best = costs.sum(1).argmin()
            sources[bars[costs[best] <= _BAR]] = bars[best]

    def _cost(self, own: Indices, other: Indices) -> NDArray[np.float64]:
        """Of writing bar `other` in place of `own`, from 0 to 1. The indices broadcast."""
        labels, triads, sureness, counts = self._tables
        table = np.array([*_OTHER_TRIAD, _SAME_TRIAD])[shared_tones()]
        costs = table[triads[own], triads[other]] * (labels[own] != labels[other]) * sureness[own]
        return np.where(counts[own] == counts[other], costs.sum(-1) / counts[own], 1.0)

    @functools.cached_property
    def _tables(self) -> tuple[Indices, Indices, NDArray[np.float64], Indices]:
        """Each beat's label, triad and confidence, and each bar's number of beats."""
        labels = np.unique([chord.label for chord in self.chords], return_inverse=True)[1]
        triads = np.array([triad_of(chord.label) for chord in self.chords])
        # A chord without a confidence was written by somebody, and is never changed.
        sure = np.array([1e3 if c.confidence is None else c.confidence for c in self.chords])
        inside = self.beats >= 0
        return labels[self.beats], triads[self.beats], sure[self.beats] * inside, inside.sum(1)
