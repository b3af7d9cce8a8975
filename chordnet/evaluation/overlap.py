"""Su's precision, recall and F, and the triad overlap metric of Weller et al. (2009)."""

import functools

from chordnet.theory import Chord, Vocabulary


def triad_overlap(truth: Chord, heard: Chord) -> float:
    """A third for each note that two triads share. `N` matches only itself.

    For larger chords, the shared notes over the notes of the larger one.
    """
    if truth.root is None or heard.root is None:
        return float(truth == heard)
    first, second = truth.pitch_classes, heard.pitch_classes
    return len(first & second) / max(len(first), len(second))


@functools.cache
def overlap_table(vocabulary: Vocabulary) -> tuple[tuple[float, ...], ...]:
    """`triad_overlap` as [truth][heard]."""
    chords = vocabulary.chords
    return tuple(tuple(triad_overlap(truth, heard) for heard in chords) for truth in chords)


def precision_recall_f(right: float, claimed: float, labelled: float) -> tuple[float, float, float]:
    """From the time with the right chord (TP), with any chord heard, and with any in the truth."""
    if not right:
        return 0.0, 0.0, 0.0
    return right / claimed, right / labelled, 2 * right / (claimed + labelled)
