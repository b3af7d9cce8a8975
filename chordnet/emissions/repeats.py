"""Pooling a passage's scores with those of its repeats, after Cho and Bello (2011).

A second verse has the chords of the first under another melody, so their errors differ. Attention
learns some of this, but it compares single moments, where this compares stretches of five seconds.
"""

import torch
from torch import Tensor, nn

from chordnet.precision import SinglePrecision
from chordnet.structure.checks import inside


class RepeatPooling(SinglePrecision):
    """Averages each block of steps with the `count` stretches that are most like its own.

    A stretch is the block and `reach` blocks on either side. A repeat weighs as much as the block
    itself at a mean cosine of `equal`, and e times less for each `softness` below that. These were
    chosen on Billboard songs by artists that the network had not heard.
    """

    def __init__(self, count: int) -> None:
        super().__init__()
        self.count, self.block, self.reach = count, 4, 3
        self.equal, self.softness = 0.85, 0.1
        # In steps. A held chord is like itself a moment later, and pooling that blurs its ends.
        self.nearest = 16

    def forward(self, scores: Tensor, features: Tensor, lengths: Tensor) -> Tensor:
        """`scores` and `features` are (batch, steps, any size); `lengths` count steps."""
        batch, steps, block = scores.shape[0], scores.shape[1], self.block
        room = [0, 0, 0, -steps % block + block * (self.count // block + 1)]
        scores = nn.functional.pad(scores, room)
        present = inside(lengths, scores.shape[1])
        units = nn.functional.normalize(nn.functional.pad(features, room), dim=2)
        cosines, starts = self._peaks(units * present[:, :, None], lengths).topk(self.count, 2)
        weights = ((cosines - self.equal) / self.softness).exp() * (cosines > 0)
        sources = starts[:, :, :, None] + torch.arange(block, device=scores.device)
        items = torch.arange(batch, device=scores.device)[:, None] * scores.shape[1]
        rows = (sources.flatten(1).clamp(max=steps - 1) + items).flatten()
        blocks = scores.reshape(batch, -1, block * scores.shape[2])
        repeats = scores.flatten(0, 1).index_select(0, rows)
        repeats = repeats.view(batch, -1, self.count, blocks.shape[2])
        total = blocks + (weights[:, :, None].to(scores.dtype) @ repeats)[:, :, 0]
        return (total / (1 + weights.sum(2, keepdim=True))).view(scores.shape)[:, :steps]

    def _peaks(self, units: Tensor, lengths: Tensor) -> Tensor:
        """(batch, blocks, steps): the mean cosine with the stretch at each step, where it peaks."""
        block, reach, steps = self.block, self.reach, units.shape[1]
        padded = nn.functional.pad(units, [0, 0, block * reach, block * (reach + 1)])
        size = steps + 2 * block * reach
        runs = torch.cat([padded[:, step : step + size] for step in range(block)], 2)
        products = runs[:, ::block] @ runs.transpose(1, 2)
        sums = products[:, : steps // block, :steps]
        for row in range(1, 2 * reach + 1):
            sums = sums + products[:, row : row + steps // block, block * row : block * row + steps]
        positions = torch.arange(steps, device=units.device)
        apart = (positions[::block, None] - positions).abs() > self.nearest
        sums = sums * (apart & inside(lengths - block + 1, steps)[:, None])
        peaks = sums >= nn.functional.max_pool1d(sums, 5, 1, 2)
        return sums * peaks * (1 / (block * (2 * reach + 1)))
