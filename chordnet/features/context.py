"""The contexts of Weller, Ellis and Jebara (2009): neighbouring frames and their products."""

import re
from dataclasses import dataclass

import torch
from torch import Tensor

from chordnet.errors import UsageError
from chordnet.features.base import Feature, Layout

_MAX_FRAMES, _MAX_SIZE = 32, 4096


@dataclass(frozen=True)
class Span:
    """`+m-n` is m future and n past frames; a `Q` in front adds quadratic terms."""

    future: int
    past: int
    quadratic: bool

    @classmethod
    def parse(cls, text: object) -> "Span":
        match = re.fullmatch(r"(Q?)\+(\d{1,2})-(\d{1,2})", str(text), re.ASCII)
        if not match or max(int(match[2]), int(match[3])) > _MAX_FRAMES:
            raise UsageError(
                f"context: {text!r} is unknown; accepted: +m-n or Q+m-n, for m future and n past "
                f"frames from 0 to {_MAX_FRAMES}, such as +2-0"
            )
        return cls(int(match[2]), int(match[3]), bool(match[1]))


class Context(Feature):
    """Stacks each frame with its neighbours, repeating the first and last frame at the ends.

    Quadratic terms are the products of every pair of values in the frames at most one step away,
    which gives the paper's sizes for a chroma: 90 for `Q+0-0`, 324 for `Q+1-0`, 336 for `Q+2-0`.
    """

    offsets: Tensor
    pairs: Tensor

    def __init__(self, settings: Span, source: Layout) -> None:
        super().__init__()
        offsets = torch.arange(-settings.past, settings.future + 1)
        near = (offsets.abs() <= 1).repeat_interleave(source.size).nonzero()[:, 0]
        near = near if settings.quadratic else near[:0]
        size = len(offsets) * source.size + len(near) * (len(near) + 1) // 2
        if size > _MAX_SIZE:
            raise UsageError(
                f"context: makes {size:,} values a frame of {source.kind} features; "
                f"accepted: up to {_MAX_SIZE:,}"
            )
        pairs = near[torch.triu_indices(len(near), len(near))]
        self.register_buffer("offsets", offsets, persistent=False)
        self.register_buffer("pairs", pairs, persistent=False)
        rotation = None
        if source.rotation is not None:
            stacked = torch.block_diag(*[source.rotation] * len(offsets))
            rotation = torch.block_diag(stacked, _rotation_of_products(stacked, pairs))
        kind = "quadratic context" if settings.quadratic else "context"
        self.layout = Layout(f"{source.kind} in {kind}", size, rotation)

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        frames = torch.arange(values.shape[1], device=values.device)[:, None] + self.offsets
        frames = torch.minimum(frames.clamp(min=0)[None], lengths[:, None, None] - 1)
        items = torch.arange(values.shape[0], device=values.device)[:, None, None]
        stacked = values[items, frames].flatten(2)
        if self.pairs.shape[1] == 0:
            return stacked
        products = stacked.index_select(2, self.pairs[0]) * stacked.index_select(2, self.pairs[1])
        return torch.cat([stacked, products], 2)


def _rotation_of_products(rotation: Tensor, pairs: Tensor) -> Tensor:
    """(pairs, pairs): what `rotation` does to the products x[a]·x[b], where a <= b."""
    first, second = pairs
    straight = rotation[first][:, first] * rotation[second][:, second]
    crossed = rotation[second][:, first] * rotation[first][:, second]
    return straight + crossed * (first != second)[:, None]
