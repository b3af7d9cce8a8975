"""The transposition-equivariant network: transposing its input transposes its output exactly."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.cyclic import (
    Attention,
    CyclicLinear,
    Residual,
    change_basis,
    fourier_basis,
    standardise,
)
from chordnet.emissions.repeats import RepeatPooling
from chordnet.features.base import Layout
from chordnet.settings import bounded
from chordnet.structure.checks import inside
from chordnet.theory import Vocabulary

# Outputs besides the chord qualities: bass, major key, minor key, chord tone, and three that have
# no pitch: no chord, no bass, chord change.
EXTRA_OUTPUTS = 7


class Network(Emission):
    """Dilated convolutions at half the frame rate, around a core at a quarter that has attention.

    Attention spans `window` frames and an eighth more on either side. That is a whole song at the
    usual frame rate, and it keeps time and memory linear for longer recordings.
    """

    @dataclass(frozen=True)
    class Settings:
        """`early`, `core` and `late` list the dilation of each block; a 0 is an attention layer.
        Outside training, each passage's scores are pooled with those of its `repeats` nearest."""

        channels: int = bounded(32, 1, 512)
        early: tuple[int, ...] = bounded((1, 2, 4), 0, 256)
        core: tuple[int, ...] = bounded((1, 4, 0, 2, 8, 0), 0, 256)
        late: tuple[int, ...] = bounded((2, 1), 0, 256)
        heads: int = bounded(2, 1, 16)
        head_channels: int = bounded(6, 1, 64)
        window: int = bounded(4096, 64, 65536)
        dropout: float = bounded(0.0, 0, 0.9)
        repeats: int = bounded(0, 0, 16)

    basis: Tensor

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        kinds = ("bass-treble", "chroma", "bass-treble in context", "chroma in context")
        source.require("emission: network", *kinds)
        channels = settings.channels
        self.window = settings.window // 32 * 32
        self.qualities = len(vocabulary.qualities)
        outputs = 2 * (self.qualities + EXTRA_OUTPUTS)
        self.stem = CyclicLinear(4 * source.size // 12, channels, dilation=1)
        self.early, self.core, self.late = (
            nn.ModuleList(
                Residual(channels, dilation, settings.dropout)
                if dilation
                else Attention(channels, settings.heads, settings.head_channels)
                for dilation in dilations
            )
            for dilations in (settings.early, settings.core, settings.late)
        )
        self.head = CyclicLinear(channels, outputs, gain=0.2)
        self.bias = nn.Parameter(torch.zeros(outputs // 2))
        self.pooling = RepeatPooling(settings.repeats)
        self.register_buffer("basis", fourier_basis(), persistent=False)

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        return read_outputs(self.outputs(values, lengths))

    def outputs(self, values: Tensor, lengths: Tensor) -> Tensor:
        """(batch, frames, outputs, 12), computed a window at a time."""
        margin, pieces = self.window // 8, []
        for start in range(0, values.shape[1], self.window):
            first = max(start - margin, 0)
            piece = values[:, first : start + self.window + margin]
            outputs = self._outputs(piece, (lengths - first).clamp(1, piece.shape[1]))
            pieces.append(outputs[:, start - first : start - first + self.window])
        return pieces[0] if len(pieces) == 1 else torch.cat(pieces, 1)

    def _outputs(self, values: Tensor, lengths: Tensor) -> Tensor:
        """(batch, frames, 12 · registers) to (batch, frames, outputs, 12)."""
        batch, frames = values.shape[0], values.shape[1]
        chroma = (values * inside(lengths, frames)[:, :, None]).unflatten(2, (-1, 12))
        x = nn.functional.pad(chroma_views(chroma), [0, 0, 0, 0, 0, -frames % 4])
        steps = x.shape[1] // 2
        # Two frames make one step, side by side as channels.
        x = self.stem(change_basis(self.basis, x.view(batch, steps, -1, 12).permute(0, 3, 2, 1)))
        coarse_mask: Tensor | None = None
        mask: Tensor | None = None
        # A GPU masks faster than it tells whether there is padding, and a trace cannot tell.
        if not values.is_cpu or torch.compiler.is_compiling() or int(lengths.min()) < frames:
            coarse_mask = inside((lengths + 3) // 4, steps // 2)[:, None, None]
            mask = coarse_mask.repeat_interleave(2, 3)
        for block in self.early:
            x = block(x, mask)
        pooled = 0.5 * (x[:, :, :, 0::2] + x[:, :, :, 1::2])
        coarse = pooled
        for block in self.core:
            coarse = block(coarse, coarse_mask)
        update = coarse - pooled
        x = x + torch.stack([update, update], 4).flatten(3)
        for block in self.late:
            x = block(x, mask)
        outputs = change_basis(self.basis.t(), self.head(standardise(x))).permute(0, 3, 2, 1)
        outputs = outputs.reshape(batch, 2 * steps, -1, 12) + self.bias[:, None]
        if self.pooling.count > 0 and not self.training:
            outputs = self._pooled(outputs, chroma, lengths)
        return outputs[:, :frames]

    def _pooled(self, outputs: Tensor, chroma: Tensor, lengths: Tensor) -> Tensor:
        """Passages are alike if both their chroma and the chord tones heard in them are."""
        batch, steps = outputs.shape[0], outputs.shape[1] // 2
        chroma = nn.functional.pad(chroma, [0, 0, 0, 0, 0, 2 * steps - chroma.shape[1]])
        # Silence is like nothing, whatever tones the network guesses there.
        sounds = chroma.abs().sum([2, 3], keepdim=True) > 0
        tones = outputs[:, :, self.qualities + 3, None].sigmoid() * sounds
        shapes = torch.cat([chroma, tones, tones], 2).view(batch, steps, 2, -1, 12).mean(2)
        shapes = nn.functional.normalize(shapes - shapes.mean(3, keepdim=True), dim=3, eps=0.3)
        pooled = self.pooling(outputs.reshape(batch, steps, -1), shapes.flatten(2), lengths // 2)
        return pooled.reshape(outputs.shape)


def chroma_views(chroma: Tensor) -> Tensor:
    """(batch, frames, registers, 12) as it is, beside its shapes, which have lost their level."""
    return torch.cat([chroma, chroma * (3 * (chroma.square().sum(3, True) + 0.1).rsqrt())], 2)


def read_outputs(outputs: Tensor) -> Scores:
    """The heads in (batch, frames, qualities + `EXTRA_OUTPUTS`, 12)."""
    chords, bass, keys, tones, unpitched = outputs.split([outputs.shape[2] - 7, 1, 2, 1, 3], 2)
    unpitched = unpitched.mean(3)
    return Scores(
        torch.cat([chords.flatten(2), unpitched[:, :, :1]], 2),
        torch.cat([bass.flatten(2), unpitched[:, :, 1:2]], 2),
        keys.flatten(2),
        tones.flatten(2),
        unpitched[:, :, 2],
    )
