"""What the readers share: the result, its limits, metre and tempo."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chordnet.errors import InputError
from chordnet.symbolic.piece import Piece
from chordnet.theory import Segment
from chordnet.theory.segments import fill_gaps, merge_repeats

MAX_SECONDS = 3600
MAX_NOTE_SECONDS = 600
MAX_NOTES = 500_000
MAX_BEATS = 20 * MAX_SECONDS


@dataclass(frozen=True)
class Score:
    """A piece, and where its labels came from: None for those it does not have.

    The beats of a `notated` score are certain. Those of a MIDI file may be an unheeded click.
    """

    piece: Piece
    chords_from: str | None = None
    keys_from: str | None = None
    notated: bool = False


class TempoMap:
    """From positions to seconds, given the seconds a unit lasts from each change on."""

    def __init__(self, changes: Mapping[float, float], initial: float) -> None:
        self._starts, self._paces = np.array(sorted({0: initial, **changes}.items())).T
        self._times = np.r_[0, np.cumsum(np.diff(self._starts) * self._paces[:-1])]

    def __call__(self, positions: ArrayLike) -> NDArray[np.float64]:
        index = (self._starts.searchsorted(positions, side="right") - 1).clip(0)
        return self._times[index] + (positions - self._starts[index]) * self._paces[index]


def beat_length(numerator: int, denominator: int) -> float:
    """In quarter notes: 6/8 has two beats of 1.5."""
    return 4 / denominator * (3 if is_compound(numerator) else 1)


def is_compound(numerator: int) -> bool:
    return numerator > 3 and numerator % 3 == 0


def label_spans(changes: Iterable[tuple[float, str]], duration: float, first: str) -> list[Segment]:
    """Labels that each last until the next. `first` fills the time before them."""
    starts = sorted(dict(changes).items())
    ends = [time for time, _ in starts[1:]] + [duration]
    spans = (Segment(start, end, label) for (start, label), end in zip(starts, ends, strict=False))
    return merge_repeats(fill_gaps(spans, duration, first))


def check_extent(path: Path, times: NDArray[np.float64]) -> None:
    """Refuse notes, as rows of start and end in seconds, that are missing or past the limits."""
    if not len(times):
        raise InputError(f"{path}: holds no notes")
    if len(times) > MAX_NOTES:
        raise InputError(f"{path}: has more than the limit of {MAX_NOTES:,} notes")
    start, end = times[np.diff(times).argmax()]
    if end - start > MAX_NOTE_SECONDS:
        raise InputError(
            f"{path}: the note at {start:.1f} s is left on for {(end - start) / 60:,.0f} minutes; "
            f"the limit is {MAX_NOTE_SECONDS // 60}"
        )
    if not times.max() <= MAX_SECONDS:
        raise InputError(
            f"{path}: lasts {times.max() / 60:,.0f} minutes; the limit is {MAX_SECONDS // 60}"
        )
    if not times.max() >= 0.01:
        raise InputError(f"{path}: its notes have no length")
