"""Sections that start on bar lines, and last whole phrases where the evidence allows."""

import numpy as np
from numpy.typing import NDArray

from chordnet.analysis.sections.frames import STEP_SECONDS, Floats

_LONGEST = 64  # bars
# Log-scores, chosen on Billboard's `valid`: of a boundary, and of a length that 2, 4 and 8 divide.
_BOUNDARY, _MULTIPLES = -0.4, {2: 0.5, 4: 0.7, 8: 0.3}
# A section shorter than this many seconds pays for each octave by which it is.
_USUAL_SECONDS, _SHORT = 14.0, 0.6
# A bar line takes the network's best score within this many seconds.
_REACH = 0.5


def phrase_lines(curve: Floats, lines: NDArray[np.float64]) -> list[int]:
    """Which of the bar lines, given as times, part sections. The first and the last always do.

    This is the Viterbi path of a semi-Markov model with one label. It is written out in NumPy, so
    that the sections of a file of labels need no torch.

    Args:
        curve: (frames,), the logit of a boundary at each frame.
    """
    near = lines[:, None] + np.linspace(-_REACH, _REACH, 5)
    gains = _BOUNDARY + np.interp(near, np.arange(len(curve)) * STEP_SECONDS, curve).max(1)
    counts = np.arange(_LONGEST + 1)
    square = sum(bonus * (counts % multiple == 0) for multiple, bonus in _MULTIPLES.items())
    scores, previous = np.zeros(len(lines)), np.zeros(len(lines), int)
    for end in range(1, len(lines)):
        starts = np.arange(max(end - _LONGEST, 0), end)
        # A song may open with a count-in and fade at any bar, so its ends tell half as much.
        trust = np.where((starts == 0) | (end == len(lines) - 1), 0.5, 1)
        brevity = np.log2(_USUAL_SECONDS / (lines[end] - lines[starts])).clip(0)
        options = scores[starts] + trust * (np.take(square, end - starts) - _SHORT * brevity**2)
        scores[end], previous[end] = options.max() + gains[end], starts[options.argmax()]
    cuts = [len(lines) - 1]
    while cuts[-1]:
        cuts.append(int(previous[cuts[-1]]))
    return cuts[::-1]
