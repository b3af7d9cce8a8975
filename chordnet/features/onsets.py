"""How sharply new sound sets in, at steps much finer than a chroma frame."""

import math

import torch
from torch import Tensor, nn

#: Samples in a step: 11.6 ms at 11,025 Hz.
STEP = 128
_BLOCK, _BANDS = 16, 12


class OnsetStrength(nn.Module):
    """The mean rise in log energy, over the two steps before, in 12 bands of 345 Hz.

    The bands are the lowest rows of a cosine transform of 16 samples. They leak, but they place
    chord changes as well as a short-time Fourier transform does, in a sixth of the time.

    Args:
        window, hop, lead: the front end's, in samples. `hop` is a multiple of `STEP`.
    """

    cosines: Tensor

    def __init__(self, window: int, hop: int, lead: int) -> None:
        super().__init__()
        self.size, self.blocks = hop // STEP, STEP // _BLOCK
        self.before, self.after = lead - 2 * STEP, window - hop - lead
        angles = (torch.arange(_BLOCK)[:, None] + 0.5) * torch.arange(_BANDS) * (math.pi / _BLOCK)
        self.register_buffer("cosines", angles.cos(), persistent=False)

    def forward(self, samples: Tensor) -> Tensor:
        """(batch, the samples under whole windows) to (batch, frames, steps in a frame)."""
        own = samples.detach()[:, self.before : samples.shape[1] - self.after]
        blocks = own.reshape(own.shape[0], -1, self.blocks, self.cosines.shape[0])
        energy = (blocks @ self.cosines).square().sum(2)
        # A band 20 dB under the others holds mostly their leakage.
        levels = (energy + 0.01 * energy.mean(2, keepdim=True) + 1e-9).log()
        rises = (levels[:, 2:] - torch.maximum(levels[:, 1:-1], levels[:, :-2])).relu()
        return rises.mean(2).reshape(own.shape[0], -1, self.size)
