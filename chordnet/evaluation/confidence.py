"""Whether confidences mean what they say."""

from collections.abc import Iterable, Sequence

import numpy as np

from chordnet.evaluation.metrics import align
from chordnet.theory import Segment, Vocabulary, parse_chord

_BINS = 10


def expected_calibration_error(
    pairs: Iterable[tuple[Sequence[Segment], Sequence[Segment]]], vocabulary: Vocabulary
) -> float | None:
    """The gap between confidence and accuracy in ten bins of confidence, averaged over time.

    `pairs` are references and estimates. A moment is right if both chords are the same label of
    `vocabulary`, and is left out if the reference has none there. None if nothing can be scored.
    """
    gaps, total = np.zeros(_BINS), 0.0
    for reference, estimate in pairs:
        for truth, heard, seconds in zip(*align(reference, estimate, "N"), strict=True):
            label = vocabulary.encode(parse_chord(truth))
            if label >= 0 and heard.confidence is not None:
                right = label == vocabulary.encode(parse_chord(heard.label))
                position = min(int(heard.confidence * _BINS), _BINS - 1)
                gaps[position] += seconds * (heard.confidence - right)
                total += seconds
    return float(np.abs(gaps).sum() / total) if total else None
