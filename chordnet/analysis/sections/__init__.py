"""A song's form, from its chords: where its sections begin, and which of them are alike."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chordnet.analysis.bars import Bars, find_bars
from chordnet.analysis.sections.cadences import (
    cadence_boundaries,
    cadence_times,
    harmonic_beat,
    tension_curve,
)
from chordnet.analysis.sections.clustering import letters
from chordnet.analysis.sections.frames import ChordFrames
from chordnet.analysis.sections.novelty import novelty_boundaries
from chordnet.analysis.sections.phrases import phrase_lines
from chordnet.analysis.sections.repetition import boundary_curve, repetition_boundaries
from chordnet.analysis.sources import Reader, Source
from chordnet.analysis.triads import REST, triad_of
from chordnet.io.discovery import is_table
from chordnet.io.transcription import Transcription
from chordnet.settings import choose
from chordnet.theory import Segment
from chordnet.theory.segments import merge_repeats


class Phrasing:
    """What a song's chords say of its form, ready to be laid over any bar lines."""

    def __init__(self, song: Transcription) -> None:
        self.song = song
        self._frames = ChordFrames.of(song) if _is_divisible(song) else None
        self._curve = None if self._frames is None else boundary_curve(self._frames)

    def bars(self) -> Bars:
        """The song's bars. Where they must be guessed, likely boundaries count as evidence."""
        guessed = self._curve is not None and not self.song.downbeats
        return find_bars(
            self.song, repetition_boundaries(self.song, self._curve) if guessed else ()
        )

    def sections(self, bars: Bars) -> list[tuple[str, range]]:
        """Each section's letter and bars, from the bar of the first chord to that of the last."""
        sounding = [chord for chord in self.song.chords if triad_of(chord.label) != REST]
        if not sounding:
            return []
        lines = bars.beats[bars.lines]
        # A chord that only spills into a bar does not count.
        start, end = sounding[0].start, sounding[-1].end
        spill = min(0.6 * float(np.median(np.diff(bars.beats))), (end - start) / 2)
        first = int(lines[1:-1].searchsorted(start + spill))
        last = max(int(lines[1:-1].searchsorted(end - spill)), first) + 1
        if self._frames is None or self._curve is None:
            return [("A", range(first, last))]
        # Phrases are counted from the end of a pickup.
        full = first + (bars.lines[first + 1] - bars.lines[first] < bars.metre and last > first + 1)
        cuts = [full + cut for cut in phrase_lines(self._curve, lines[full : last + 1])]
        names = letters(self._frames, lines[cuts].tolist())
        return list(zip(names, map(range, [first, *cuts[1:]], cuts[1:]), strict=True))


def phrase_boundaries(song: Transcription) -> list[float]:
    """The bar lines on which the sections after the first begin."""
    phrasing = Phrasing(song)
    bars = phrasing.bars()
    return [float(bars.beats[bars.lines[span.start]]) for _, span in phrasing.sections(bars)[1:]]


METHODS: dict[str, Callable[[Transcription], list[float]]] = {
    "repetition": phrase_boundaries,
    "cadence": cadence_boundaries,
    "novelty": novelty_boundaries,
}
_SHORTEST_SECONDS = 4.0


@dataclass(frozen=True)
class Form:
    """Times are seconds.

    Attributes:
        sections: cover the song, labelled A, B, C, or `N` for a start or an end with no chords.
        thumbnail: the section that best stands for the song; None if it has no chords.
        harmonic_beat: the period of its chord changes; None if they are too few.
        cadences: the valleys of Lee's tension curve.
    """

    sections: list[Segment]
    thumbnail: Segment | None
    harmonic_beat: float | None
    cadences: list[float]


def find_sections(
    source: Source,
    *,
    method: str = "repetition",
    model: str | Path = "default",
    device: str = "auto",
) -> Form:
    """Divide a transcription, a file of chord labels, or a recording, which `model` hears.

    `method` finds the boundaries: `repetition`, Lee's `cadence`, or Foote's `novelty`. The first
    puts them on bar lines.
    """
    find_boundaries = METHODS[choose(method, METHODS, "method")]
    chroma = not isinstance(source, Transcription) and is_table(Path(source))
    song = Reader(model, device, beats=method == "repetition" and not chroma)(source)
    sections = name_sections(song, find_boundaries(song) if _is_divisible(song) else [])
    if method == "cadence":
        sections = merge_repeats(sections)
    beat = harmonic_beat(song)
    cadences = [] if beat is None else cadence_times(tension_curve(song, beat), beat)
    return Form(sections, _thumbnail(sections), beat, cadences)


def name_sections(song: Transcription, boundaries: Sequence[float]) -> list[Segment]:
    """Cut at `boundaries`, except where that would leave a sliver, and letter the pieces."""
    sounding = [chord for chord in song.chords if triad_of(chord.label) != REST]
    if not sounding:
        return [Segment(0.0, song.duration, "N")]
    first, last = sounding[0].start, sounding[-1].end
    edges = [first if first >= _SHORTEST_SECONDS else 0.0]
    for time in boundaries:
        if min(time - max(edges[-1], first), last - time) >= _SHORTEST_SECONDS:
            edges.append(round(time, 4))
    edges.append(last if song.duration - last >= _SHORTEST_SECONDS else song.duration)
    named = map(Segment, edges, edges[1:], letters(ChordFrames.of(song), edges))
    sections = [Segment(0.0, edges[0], "N"), *named, Segment(edges[-1], song.duration, "N")]
    return [section for section in sections if section.duration > 0]


def _is_divisible(song: Transcription) -> bool:
    triads = {triad_of(chord.label) for chord in song.chords} - {REST}
    return len(triads) > 1 and song.duration >= 2 * _SHORTEST_SECONDS


def _thumbnail(sections: list[Segment]) -> Segment | None:
    """Of the letter that recurs most, or else lasts longest, the section of median length."""
    named = [section for section in sections if section.label != "N"]
    if not named:
        return None
    counts = Counter(section.label for section in named)
    label = max(counts, key=lambda k: (counts[k], sum(s.duration for s in named if s.label == k)))
    alike = sorted((s for s in named if s.label == label), key=lambda section: section.duration)
    return alike[len(alike) // 2]
