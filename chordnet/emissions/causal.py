"""The equivariant network for live audio: it reads the past, and a few frames of the future."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.cyclic import CyclicLinear, change_basis, fourier_basis, standardise
from chordnet.emissions.network import EXTRA_OUTPUTS, Network, chroma_views, read_outputs
from chordnet.features.base import Layout
from chordnet.settings import bounded
from chordnet.structure.checks import inside
from chordnet.theory import Vocabulary

#: What the layers carry from one piece of a stream to the next. A stream starts with an empty one.
Memory = dict[tuple[nn.Module, str], Tensor]


class CausalNetwork(Emission):
    """Convolutions and attention over the past, at two frames a step, and then a look ahead.

    Training hides a random part of that future, so the same weights score a frame at any lag.
    """

    @dataclass(frozen=True)
    class Settings:
        """`layers` lists each block's dilation in steps; a 0 is attention over the last `window`
        steps. A step's scores depend on the `future` steps after it, and on no later one."""

        channels: int = bounded(24, 1, 512)
        layers: tuple[int, ...] = bounded((1, 2, 2, 4, 0, 8, 0, 2, 16, 0, 2, 1), 0, 256)
        future: int = bounded(4, 1, 16)
        heads: int = bounded(2, 1, 16)
        head_channels: int = bounded(6, 1, 64)
        window: int = bounded(512, 16, 8192)

    basis: Tensor

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        source.require("emission: causal", "bass-treble", "chroma")
        channels, self.future, self.window = settings.channels, settings.future, settings.window
        outputs = len(vocabulary.qualities) + EXTRA_OUTPUTS
        self.stem = _Linear(4 * source.size // 12, channels, dilation=1)
        self.layers = nn.ModuleList(
            _Block(channels, dilation) if dilation else _Attention(settings)
            for dilation in settings.layers
        )
        self.ahead = _Linear(self.future * channels, channels, gain=0.05)
        self.last = nn.ModuleList(_Block(channels, 0, gain=0.05) for _ in range(2))
        self.head = _Linear(channels, 2 * outputs, gain=0.2)
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.register_buffer("basis", fourier_basis(), persistent=False)

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        frames, memory = values.shape[1], Memory()
        values = values * inside(lengths, frames)[:, :, None]
        pieces = nn.functional.pad(values, [0, 0, 0, frames % 2]).split(2 * self.window, 1)
        steps = torch.cat([self.encode(piece, memory) for piece in pieces], 3)
        steps = steps * inside((lengths + 1) // 2, steps.shape[3])[:, None, None]
        reach = None
        if self.training:
            # Of two draws the larger, since long lags are the usual ones.
            reach = torch.randint(self.future + 1, (len(values), 2)).amax(1).to(values.device)
        return read_outputs(self.look_ahead(steps, memory, reach)[:, :frames])

    def encode(self, values: Tensor, memory: Memory) -> Tensor:
        """The next (batch, 2 · steps, size) frames of a stream to (batch, 12, channels, steps)."""
        x = chroma_views(values.unflatten(2, (-1, 12)))
        x = x.view(len(x), x.shape[1] // 2, -1, 12).permute(0, 3, 2, 1)
        x = self.stem(change_basis(self.basis, x), memory)
        for layer in self.layers:
            x = layer(x, memory)
        return x

    def look_ahead(self, steps: Tensor, memory: Memory, reach: Tensor | None = None) -> Tensor:
        """(batch, 2 · steps, outputs, 12). The last steps make do with the future that there is.

        `reach` is (batch,): how many of the later steps each item may see.
        """
        count = steps.shape[3]
        padded = nn.functional.pad(standardise(steps), [0, self.future])
        later = torch.stack([padded[..., 1 + i : 1 + i + count] for i in range(self.future)], 2)
        if reach is not None:
            later = later * inside(reach, self.future)[:, None, :, None, None]
        x = steps + self.ahead(later.flatten(2, 3), memory)
        for block in self.last:
            x = block(x, memory)
        outputs = change_basis(self.basis.t(), self.head(standardise(x), memory))
        return outputs.permute(0, 3, 2, 1).reshape(len(x), 2 * count, -1, 12) + self.bias[:, None]

    def weights_from(self, network: Network) -> dict[str, Tensor] | None:
        """Those of a network with the same layers, reading the present where it read the future."""
        layers = nn.ModuleList([*network.early, *network.core, *network.late])
        taken = nn.ModuleDict({"stem": network.stem, "layers": layers, "head": network.head})
        own, weights = self.state_dict(), taken.state_dict() | {"bias": network.bias}
        for name, weight in weights.items():
            if name == "stem.weight" or "convolution" in name:
                past, present, future = weight.chunk(3, 3)
                weights[name] = torch.cat([past, present + future], 3)
        fits = all(name in own and own[name].shape == w.shape for name, w in weights.items())
        return own | weights if fits else None


class _Linear(CyclicLinear):
    """A circulant map of each step, and with a `dilation`, of the step that far back as well."""

    def __init__(self, inputs: int, outputs: int, dilation: int = 0, gain: float = 1.0) -> None:
        super().__init__(2 * inputs if dilation else inputs, outputs, gain=gain)
        self.back = dilation

    def forward(self, x: Tensor, memory: Memory) -> Tensor:  # type: ignore[override]
        batch, steps = x.shape[0], x.shape[3]
        if (self, "matrices") not in memory:
            memory[self, "matrices"] = self.matrices()[0].repeat(batch, 1, 1)
            memory[self, "past"] = x.new_zeros(*x.shape[:3], self.back)
        if self.back:
            joined = torch.cat([memory[self, "past"], x], 3)
            memory[self, "past"] = joined[..., steps:]
            x = torch.cat([joined[..., :steps], x], 2)
        result = torch.bmm(memory[self, "matrices"], x.reshape(6 * batch, -1, steps))
        return result.view(batch, 12, -1, steps)


class _Block(nn.Module):
    basis: Tensor

    def __init__(self, channels: int, dilation: int, gain: float = 0.2) -> None:
        super().__init__()
        self.convolution = _Linear(channels, channels, dilation)
        self.bias = nn.Parameter(torch.zeros(channels))
        self.output = _Linear(channels, channels, gain=gain)
        self.register_buffer("basis", fourier_basis(), persistent=False)

    def forward(self, x: Tensor, memory: Memory) -> Tensor:
        hidden = change_basis(self.basis.t(), self.convolution(x, memory)) + self.bias[:, None]
        return x + self.output(change_basis(self.basis, hidden.relu_()), memory)


class _Attention(nn.Module):
    def __init__(self, settings: CausalNetwork.Settings) -> None:
        super().__init__()
        self.heads, self.window = settings.heads, settings.window
        width = settings.heads * settings.head_channels
        self.inputs = _Linear(settings.channels, 3 * width)
        self.output = _Linear(width, settings.channels, gain=0.2)

    def forward(self, x: Tensor, memory: Memory) -> Tensor:
        batch, steps = x.shape[0], x.shape[3]
        parts = self.inputs(standardise(x), memory).view(batch, 12, 3, self.heads, -1, steps)
        parts = parts.permute(2, 0, 3, 5, 1, 4).flatten(4)
        queries, pairs, mask = parts[0], parts[1:], None
        if started := (self, "past") in memory:
            pairs = torch.cat([memory[self, "past"], pairs], 3)
            places = torch.arange(pairs.shape[3], device=x.device)
            ages = places[-steps:, None] - places
            mask = (ages >= 0) & (ages < self.window)
        memory[self, "past"] = pairs[:, :, :, -self.window :]
        mixed = nn.functional.scaled_dot_product_attention(
            queries, pairs[0], pairs[1], mask, is_causal=not started
        )
        mixed = mixed.unflatten(3, (12, -1)).permute(0, 3, 1, 4, 2).flatten(2, 3)
        return x + self.output(mixed, memory)
