"""mir_eval's chord and key scores, kept as seconds so that songs pool over all scored time.

Time that the reference leaves unlabelled, by `X` or by a gap, is not scored. Time that the
estimate leaves unlabelled counts as `N`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import mir_eval
import numpy as np

from chordnet.theory import Segment, parse_key
from chordnet.theory.segments import fill_gaps, labels_at, longest_label

CHORD_RULES = (
    *("root", "majmin", "majmin_inv", "mirex", "thirds", "thirds_inv"),
    *("triads", "triads_inv", "sevenths", "sevenths_inv", "tetrads", "tetrads_inv"),
)


@dataclass(frozen=True)
class Tally:
    """What was earned out of what could be: seconds, or songs for a figure about whole songs."""

    earned: float = 0.0
    possible: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.earned + other.earned, self.possible + other.possible)

    @property
    def share(self) -> float | None:
        return self.earned / self.possible if self.possible else None


def pool(songs: Iterable[dict[str, Tally]]) -> dict[str, Tally]:
    """Add up each figure over the songs that have it."""
    totals: dict[str, Tally] = {}
    for song in songs:
        for name, tally in song.items():
            totals[name] = totals.get(name, Tally()) + tally
    return totals


def align(
    reference: Sequence[Segment], estimate: Sequence[Segment], missing: str
) -> tuple[list[str], list[Segment], np.ndarray]:
    """Cut the reference's span at every boundary: each piece's truth, estimate and seconds."""
    start, end = reference[0].start, reference[-1].end
    estimate = fill_gaps(estimate, end, missing)
    edges = np.unique([t for s in (*reference, *estimate) for t in (s.start, s.end) if t >= start])
    centres = (edges[:-1] + edges[1:]) / 2
    covering = np.searchsorted([segment.start for segment in estimate], centres, "right") - 1
    return labels_at(reference, centres, "X"), [estimate[i] for i in covering], np.diff(edges)


def chord_scores(
    reference: Sequence[Segment], estimate: Sequence[Segment], rules: Sequence[str] = CHORD_RULES
) -> dict[str, Tally]:
    """Recall under each of mir_eval's comparison rules."""
    truths, heard, seconds = align(reference, estimate, "N")
    # mir_eval is slow, and a song has few distinct pairs.
    totals: dict[tuple[str, str], float] = {}
    for truth, segment, length in zip(truths, heard, seconds, strict=True):
        totals[truth, segment.label] = totals.get((truth, segment.label), 0.0) + length
    weights = np.array(list(totals.values()))
    scores = {}
    for rule in rules:
        verdicts = getattr(mir_eval.chord, rule)(*map(list, zip(*totals, strict=True)))
        scores[rule] = Tally(float(weights @ (verdicts > 0)), float(weights @ (verdicts >= 0)))
    return scores


def segmentation_scores(
    reference: Sequence[Segment], estimate: Sequence[Segment]
) -> dict[str, Tally]:
    """`overseg`, `underseg` and their minimum `seg`, weighted by the song's length."""
    start, end = reference[0].start, reference[-1].end
    intervals = []
    for segments, missing in ((reference, "X"), (estimate, "N")):
        filled = [segment for segment in fill_gaps(segments, end, missing) if segment.end > start]
        times = np.array([(max(segment.start, start), segment.end) for segment in filled])
        intervals.append(mir_eval.chord.merge_chord_intervals(times, [s.label for s in filled]))
    over, under = mir_eval.chord.overseg(*intervals), mir_eval.chord.underseg(*intervals)
    values = {"overseg": over, "underseg": under, "seg": min(over, under)}
    return {
        name: Tally(float(value) * (end - start), end - start) for name, value in values.items()
    }


def key_scores(reference: Sequence[Segment], estimate: Sequence[Segment]) -> dict[str, Tally]:
    """Of the key that lasts longest: `tonic`, `key` and `key_weighted`. Of time: `local_key`."""
    truth, heard = longest_label(reference) or "X", longest_label(estimate) or "X"
    truths, segments, seconds = align(reference, estimate, "X")
    same = np.array([a == b.label for a, b in zip(truths, segments, strict=True)])
    known = np.array(truths) != "X"
    return {
        "tonic": Tally(heard != "X" and parse_key(heard).tonic == parse_key(truth).tonic, 1),
        "key": Tally(heard == truth, 1),
        "key_weighted": Tally(mir_eval.key.weighted_score(truth, heard), 1),
        "local_key": Tally(float(seconds @ (same & known)), float(seconds @ known)),
    }
