"""Naming sections A, B, C by how alike their chords are."""

from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np

from chordnet.analysis.sections.frames import STEP_SECONDS, ChordFrames, Floats

# In frames: how far two sections may be slid against each other, and how much is compared.
_SLIDE, _LONGEST = 8, 128
# Chosen on Billboard's `valid`.
_THRESHOLD = 0.35


def letters(grid: ChordFrames, edges: Sequence[float]) -> list[str]:
    """A name for each span between `edges`, in order of first appearance."""
    if len(edges) < 3:
        return ["A"]
    clusters = _average_linkage(section_distances(grid, edges))
    order = list(dict.fromkeys(clusters))
    return [_letter(order.index(cluster)) for cluster in clusters]


def section_distances(grid: ChordFrames, edges: Sequence[float]) -> Floats:
    """(sections, sections) from 0 to 1, at the best alignment. Unequal lengths count against."""
    cuts = np.round(np.array(edges) / STEP_SECONDS).astype(int).clip(0, len(grid))
    lengths = np.diff(cuts).clip(1, _LONGEST)
    steps = np.arange(_LONGEST)
    frames = (cuts[:-1, None] + steps).clip(0, len(grid) - 1)
    matched = np.zeros((len(lengths), len(lengths)), np.float32)
    for row, length in enumerate(lengths):
        for slide in range(min(_SLIDE + 1, length)):
            scores = grid.similarity(frames[row, slide:length], frames[:, : length - slide])
            total = (scores * (steps[: length - slide] < lengths[:, None])).sum(1)
            matched[row] = np.maximum(matched[row], total)
    scale = np.minimum.outer(lengths, lengths) ** 0.7 * np.maximum.outer(lengths, lengths) ** 0.3
    return (1 - np.maximum(matched, matched.T) / scale).clip(0, 1).astype(np.float32)


def _average_linkage(distances: Floats) -> list[int]:
    """Each item's cluster. Importing SciPy's would take ten times as long as laying out a sheet."""
    distances = distances + np.diag(np.full(len(distances), np.inf, np.float32))
    clusters = np.arange(len(distances))
    while distances.min() <= _THRESHOLD:
        kept, joined = np.unravel_index(distances.argmin(), distances.shape)
        sizes = np.bincount(clusters)[[kept, joined]]
        distances[kept] = distances[:, kept] = np.average(distances[[kept, joined]], 0, sizes)
        distances[joined] = distances[:, joined] = np.inf
        clusters[clusters == joined] = kept
    return list(clusters.tolist())


def _letter(index: int) -> str:
    """A to Z, then A2 to Z2, and so on."""
    lap, position = divmod(index, len(ascii_uppercase))
    return ascii_uppercase[position] + (str(lap + 1) if lap else "")
