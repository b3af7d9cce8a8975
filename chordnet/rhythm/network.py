"""The network that scores each frame as a beat, as a bar line, and for its tempo and metre."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, layer_norm, pad

from chordnet.locations import AUXILIARY_WEIGHTS
from chordnet.rhythm.onsets import FEATURES, FRAME_RATE, Onsets

WEIGHTS = AUXILIARY_WEIGHTS / "beats.safetensors"
SLOWEST, FASTEST, TEMPOS = 48, 240, 32
#: Beats a minute, in equal steps of about 5%.
TEMPO_CLASSES = torch.logspace(math.log10(SLOWEST), math.log10(FASTEST), TEMPOS)
#: Frames from beat to beat at each tempo.
PERIODS = 60 * FRAME_RATE / TEMPO_CLASSES

_WIDTH = 64
_DILATIONS = (1, 2, 4, 8, 16, 32, 3, 6, 12, 24, 48, 1)
_OUTPUTS = (1, 1, 1, 4, TEMPOS)


class Activations(NamedTuple):
    """Logits, each (batch, frames) but the last two.

    `downbeat` is for a frame being nearer a bar line than any other beat, and `triple` for three
    beats in the bar. `phases` (batch, frames, 4) are the cosine and sine of the place in the beat
    and in the bar, which only serve as targets in training. `tempo` is (batch, frames, TEMPOS).
    """

    beat: Tensor
    downbeat: Tensor
    triple: Tensor
    phases: Tensor
    tempo: Tensor


class BeatNetwork(nn.Module):
    """Residual blocks dilated in time (Davies and Böck 2019), on pairs of frames."""

    def __init__(self) -> None:
        super().__init__()
        self.onsets = Onsets()
        self.entry = nn.Linear(2 * FEATURES, _WIDTH)
        # For each block, a convolution of three taps and a mixing of channels.
        taps = (len(_DILATIONS), _WIDTH, 3 * _WIDTH)
        self.across = nn.Parameter(torch.randn(taps) / (3 * _WIDTH) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(taps[:2]))
        self.mix = nn.Parameter(0.3 * torch.randn(*taps[:2], _WIDTH) / _WIDTH**0.5)
        self.exit = nn.Sequential(nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, 2 * sum(_OUTPUTS)))

    def forward(self, power: Tensor, lengths: Tensor) -> Activations:
        """From a (batch, frames, bands) spectrogram. Frames past `lengths` are never heard."""
        batch, frames, _ = power.shape
        mask = (torch.arange(frames, device=power.device) < lengths[:, None])[..., None].float()
        features = pad(self.onsets(power, mask), (0, 0, 0, frames % 2))
        hidden = self.entry(features.reshape(batch, -1, 2 * FEATURES))
        taps = self.across.view(-1, _WIDTH, 1, 3, _WIDTH).permute(0, 1, 4, 2, 3)
        for dilation, across, bias, mix in zip(_DILATIONS, taps, self.bias, self.mix, strict=True):
            # As an image with channels last, for which torch has its fastest convolutions.
            image = (layer_norm(hidden, [_WIDTH]) * mask[:, ::2])[:, None].permute(0, 3, 1, 2)
            image = conv2d(image, across, bias, 1, (0, dilation), (1, dilation)).relu_()
            hidden = hidden + image.permute(0, 2, 3, 1).squeeze(1) @ mix
        outputs = self.exit(hidden).reshape(batch, -1, sum(_OUTPUTS))[:, :frames]
        beat, downbeat, triple, phases, tempo = outputs.split(_OUTPUTS, 2)
        return Activations(beat[..., 0], downbeat[..., 0], triple[..., 0], phases, tempo)
