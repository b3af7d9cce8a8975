"""Labels in time. Times are seconds; a segment holds its start and not its end."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from chordnet.released import old_names


@dataclass(frozen=True)
class Segment:
    """A chord, key or section label, with the model's confidence in it if a model made it."""

    start: float
    end: float
    label: str
    confidence: float | None = None

    @property
    def duration(self) -> float:
        return self.end - self.start


def merge_repeats(segments: Iterable[Segment]) -> list[Segment]:
    """Join neighbours that touch and carry the same label."""
    merged: list[Segment] = []
    for segment in segments:
        last = merged[-1] if merged else None
        if last is None or last.label != segment.label or last.end != segment.start:
            merged.append(segment)
            continue
        confidence = None
        if last.confidence is not None and segment.confidence is not None:
            mass = last.confidence * last.duration + segment.confidence * segment.duration
            confidence = mass / (segment.end - last.start)
        merged[-1] = replace(last, end=segment.end, confidence=confidence)
    return merged


def fill_gaps(segments: Iterable[Segment], duration: float, label: str) -> list[Segment]:
    """Cover 0 to `duration` exactly: cut what lies beyond, and give each gap `label`."""
    filled, time = [], 0.0
    for segment in segments:
        start, end = max(segment.start, time), min(segment.end, duration)
        if end > start:
            if start > time:
                filled.append(Segment(time, start, label))
            filled.append(replace(segment, start=start, end=end))
            time = end
    if time < duration:
        filled.append(Segment(time, duration, label))
    return filled


def labels_at(segments: Sequence[Segment], times: Iterable[float], missing: str) -> list[str]:
    """The label at each time, or `missing` where no segment covers it."""
    starts = [segment.start for segment in segments]
    labels = []
    for time in times:
        index = bisect_right(starts, time) - 1
        labels.append(
            segments[index].label if index >= 0 and time < segments[index].end else missing
        )
    return labels


def longest_label(segments: Iterable[Segment]) -> str | None:
    """The label that lasts longest in all, the earliest if several do; None if there is none."""
    seconds: dict[str, float] = {}
    for segment in segments:
        seconds[segment.label] = seconds.get(segment.label, 0.0) + segment.duration
    return max(seconds, key=seconds.__getitem__, default=None)


__getattr__ = old_names(__name__)
