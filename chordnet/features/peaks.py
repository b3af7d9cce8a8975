"""Peaks of a spectrum, placed between its bins."""

import torch
from torch import Tensor


def parabolic_peaks(magnitudes: Tensor) -> tuple[Tensor, Tensor]:
    """The offset and the height of a peak at each inner bin: twice (frames, bins - 2).

    The offset, within half a bin, is the top of a parabola through three log-magnitudes. Both are
    0 where there is no peak.
    """
    logs = (magnitudes + 1e-20).log()
    left, middle, right = logs[:, :-2], logs[:, 1:-1], logs[:, 2:]
    found = (middle > left) & (middle >= right)
    offsets = 0.5 * (right - left) / (2 * middle - left - right).clamp(min=1e-9)
    return torch.where(found, offsets, 0.0), torch.where(found, magnitudes[:, 1:-1], 0.0)
