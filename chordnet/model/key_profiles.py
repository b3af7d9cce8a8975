"""Keys from the scale degrees that sound, the melody's included."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from chordnet.features import Example
from chordnet.features.base import Layout
from chordnet.theory import KEYS

#: The frames whose chroma is summed into one profile: 30 s of NNLS chroma.
WINDOW = 320
# The pull towards Temperley's profiles, in windows' worth of evidence.
_RIDGE = 30.0


class KeyProfiles(nn.Module):
    """A logistic regression from summed chroma to the 24 keys, the same for every tonic.

    It is linear so that it cannot tell synthesized music from real music: what it learns from a
    composed blues holds for a recorded one.
    """

    weights: Tensor
    rotations: Tensor

    def __init__(self, source: Layout) -> None:
        super().__init__()
        source.require("decoding.key_profile_weight", "bass-treble", "chroma")
        weights = torch.zeros(2, source.size // 12, 12)
        temperley = torch.tensor([key.profile for key in KEYS[::12]])
        weights[:, -1] = 0.5 * _standardised(temperley)
        self.register_buffer("weights", weights)
        self.register_buffer(
            "rotations", (torch.arange(12) - torch.arange(12)[:, None]) % 12, False
        )

    def forward(self, chroma: Tensor) -> Tensor:
        """Logits (..., 24) of chroma (..., 12 · registers) that is summed over about `WINDOW`."""
        return self._logits(chroma, self.weights)

    def _logits(self, chroma: Tensor, weights: Tensor) -> Tensor:
        table = weights[:, :, self.rotations].transpose(1, 2).reshape(24, -1)
        return _standardised(chroma.unflatten(-1, (-1, 12))).flatten(-2) @ table.t()

    def fit(self, examples: Sequence[Example]) -> None:
        """From each window that stays in one key. Both modes count alike, however rare one is."""
        windows = [
            (values.sum(0), keys[0])
            for example in examples
            for values, keys in zip(
                example.values.split(WINDOW), example.targets.keys.split(WINDOW), strict=True
            )
            if len(keys) > WINDOW // 2 and keys[0] >= 0 and (keys == keys[0]).all()
        ]
        if not windows:
            return
        chroma, truth = (torch.stack(column) for column in zip(*windows, strict=True))
        shares = len(truth) / 2 / torch.bincount(truth // 12, minlength=2).clamp(min=_RIDGE)
        weights = self.weights.clone().requires_grad_()
        optimiser = torch.optim.LBFGS([weights], max_iter=100, line_search_fn="strong_wolfe")

        def loss() -> Tensor:
            optimiser.zero_grad()
            logits, balance = self._logits(chroma, weights), shares.repeat_interleave(12)
            total = nn.functional.cross_entropy(logits, truth, balance, reduction="sum")
            total = total + _RIDGE / 2 * (weights - self.weights).square().sum()
            total.backward()
            return total

        optimiser.step(loss)
        self.weights.copy_(weights.detach())


def _standardised(profiles: Tensor) -> Tensor:
    centred = profiles - profiles.mean(-1, keepdim=True)
    return centred * (centred.square().mean(-1, keepdim=True) + 1e-8).rsqrt()
