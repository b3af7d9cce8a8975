"""Placing chord changes on the audio's own onsets."""

import torch
from torch import Tensor, nn

from chordnet.model.segments import shifted


class OnsetPlacement(nn.Module):
    """Moves each change to the strongest onset near it.

    Chroma's long window hears a chord early if it is plucked, and late if it swells in while the
    last one dies away. So where no onset stands out, the search is centred earlier.

    Args:
        step: seconds between onset strengths.
    """

    def __init__(self, step: float) -> None:
        super().__init__()
        self.step, self.reach = step, round(0.23 / step)
        # In seconds: how far a change may be from its onset, and how late it is heard.
        self.spread, self.late_if_soft, self.late_if_sharp = 0.1, 0.2, -0.02
        # How far the peak of onset strength stands above the mean, for each of the two.
        self.soft, self.sharp = 0.25, 0.45

    def forward(self, times: Tensor, onsets: Tensor, movable: Tensor) -> Tensor:
        """Move the `movable` of (batch, segments + 1) `times`. `onsets` is (batch, steps)."""
        strengths, _ = self._around(onsets, times)
        contrast = strengths.amax(2) - strengths.mean(2)
        # Softness belongs to the instruments, so the changes on either side speak for it too.
        contrast = (shifted(contrast, -1) + contrast + shifted(contrast, 1)) / 3
        sharpness = ((contrast - self.soft) / (self.sharp - self.soft)).clamp(0.0, 1.0)
        expected = times - self.late_if_soft + sharpness * (self.late_if_soft - self.late_if_sharp)
        strengths, moments = self._around(onsets, expected)
        nearness = (-0.5 * ((moments - expected[:, :, None]) / self.spread).square()).exp()
        # Each change keeps to its own half of the chords on either side, so none overtakes another.
        before = shifted(times, -1)
        earliest = torch.where(before > 0, (before + times) / 2, before)[:, :, None]
        latest = ((times + shifted(times, 1)) / 2)[:, :, None]
        fits = (strengths + 1e-3) * nearness * ((moments >= earliest) & (moments < latest))
        best = moments.gather(2, fits.argmax(2, keepdim=True))[:, :, 0]
        inner = (times > 0) & (times < times[:, -1:])
        return torch.where(movable & inner & (fits.amax(2) > 0), best, times)

    def _around(self, onsets: Tensor, times: Tensor) -> tuple[Tensor, Tensor]:
        """Twice (batch, times, 2 · reach + 1): strengths, 0 outside the audio, and their times."""
        offsets = torch.arange(-self.reach, self.reach + 1, device=times.device)
        steps = (times / self.step).round().long()[:, :, None] + offsets
        padded = nn.functional.pad(onsets, [1, 1])
        # An attack's strength peaks about a step after it begins.
        strengths = padded.gather(1, (steps + 2).clamp(0, padded.shape[1] - 1).flatten(1))
        return strengths.view(steps.shape), steps.to(times.dtype) * self.step
