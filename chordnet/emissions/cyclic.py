"""Layers that commute with transposition.

Activations are (batch, 12, channels, frames). Their second axis holds the Fourier coefficients over
the 12 pitch classes, in the pairs (0, 6), (cos 1, sin 1), ..., (cos 5, sin 5). A circulant layer
never mixes two pairs, so it costs a sixth of what it would on the pitch classes themselves.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn


def fourier_basis() -> Tensor:
    """(12, 12), orthonormal: from pitch classes to coefficients."""
    angles = torch.arange(12) * (math.pi / 6)
    waves = [wave(k * angles) for k in range(1, 6) for wave in (torch.cos, torch.sin)]
    return nn.functional.normalize(torch.stack([torch.ones(12), torch.cos(6 * angles), *waves]))


def change_basis(basis: Tensor, x: Tensor) -> Tensor:
    return torch.bmm(basis.expand(x.shape[0], 12, 12), x.flatten(2)).view(x.shape)


def standardise(x: Tensor) -> Tensor:
    """Scale each frame to a mean square of 1."""
    return x * (x.square().mean([1, 2], keepdim=True) + 1e-4).rsqrt()


class CyclicLinear(nn.Module):
    """A circulant map across pitch classes: of one frame, or of three that are `dilation` apart."""

    paired: Tensor

    def __init__(self, inputs: int, outputs: int, dilation: int = 0, gain: float = 1.0) -> None:
        super().__init__()
        self.dilation, self.taps = dilation, 3 if dilation else 1
        spread = gain / math.sqrt(2 * inputs * self.taps)
        self.weight = nn.Parameter(spread * torch.randn(2, 6, outputs, self.taps * inputs))
        self.register_buffer("paired", (torch.arange(6) > 0).float().view(6, 1, 1, 1), False)

    def forward(self, x: Tensor) -> Tensor:
        batch, frames = x.shape[0], x.shape[3]
        taps = self.matrices().repeat(1, batch, 1, 1)
        pairs = x.reshape(batch * 6, -1, frames)
        if self.taps == 1:
            result = torch.bmm(taps[0], pairs)
        elif self.training:
            result = self._with_gradient(taps, pairs)
        else:
            result = _convolve(taps, pairs, self.dilation)
        return result.view(batch, 12, -1, frames)

    def matrices(self) -> Tensor:
        """(taps, 6, 2 · outputs, 2 · inputs): what multiplies each pair of coefficients."""
        # Each pair is multiplied as a complex number, but for (0, 6), which are two real ones.
        parts = self.weight.unflatten(3, (self.taps, -1))
        real, imaginary = parts[0], parts[1] * self.paired
        last = torch.lerp(parts[1], real, self.paired)
        blocks = torch.cat([torch.cat([real, -imaginary], 3), torch.cat([imaginary, last], 3)], 1)
        return blocks.permute(2, 0, 1, 3)

    @torch.jit.unused
    def _with_gradient(self, taps: Tensor, pairs: Tensor) -> Tensor:
        return _Convolution.apply(taps, pairs, self.dilation)


def _convolve(taps: Tensor, x: Tensor, step: int) -> Tensor:
    """y[t] = taps[0] x[t - step] + taps[1] x[t] + taps[2] x[t + step], with zeros beyond x."""
    y = torch.bmm(taps[1], x)
    taps, x = taps.to(y.dtype), x.to(y.dtype)
    y[:, :, step:].baddbmm_(taps[0], x[:, :, :-step])
    y[:, :, :-step].baddbmm_(taps[2], x[:, :, step:])
    return y


class _Convolution(torch.autograd.Function):
    """`_convolve` with a gradient that copies no activations, unlike autograd's or conv1d's."""

    @staticmethod
    def forward(context: Any, taps: Tensor, x: Tensor, step: int) -> Tensor:
        context.save_for_backward(taps, x)
        context.step = step
        return _convolve(taps, x, step)

    @staticmethod
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor, Tensor, None]:
        taps, x = (tensor.to(upstream.dtype) for tensor in context.saved_tensors)
        step = context.step
        of_taps = [
            upstream[:, :, step:] @ x[:, :, :-step].mT,
            upstream @ x.mT,
            upstream[:, :, :-step] @ x[:, :, step:].mT,
        ]
        return torch.stack(of_taps), _convolve(taps.flip(0).mT, upstream, step), None


class Residual(nn.Module):
    """x + linear(relu(convolution(x))), with the ReLU taken on the pitch classes."""

    basis: Tensor

    def __init__(self, channels: int, dilation: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.dropout = dropout
        self.convolution = CyclicLinear(channels, channels, dilation)
        self.bias = nn.Parameter(torch.zeros(channels))
        self.output = CyclicLinear(channels, channels, gain=0.2)
        self.register_buffer("basis", fourier_basis(), persistent=False)

    def forward(self, x: Tensor, mask: Tensor | None) -> Tensor:
        """`mask` is (batch, 1, 1, frames), False in the padding; None if there is no padding."""
        hidden = self.convolution(x if mask is None else x * mask)
        hidden = (change_basis(self.basis.t(), hidden) + self.bias[:, None]).relu_()
        if self.training and self.dropout > 0:
            hidden = self._dropped(hidden)
        return x + self.output(change_basis(self.basis, hidden))

    @torch.jit.unused
    def _dropped(self, hidden: Tensor) -> Tensor:
        """Dropout. A CPU draws numbers one by one, so there each draw decides for eight values."""
        if hidden.device.type != "cpu":
            return nn.functional.dropout(hidden, self.dropout)
        words = torch.empty(hidden.numel() // 8 + 1, dtype=torch.int64).random_(-(2**63), None)
        draws = words.view(torch.uint8)[: hidden.numel()].view(hidden.shape)
        dropped = round(256 * self.dropout)
        return hidden * draws.to(hidden.dtype).ge_(dropped).mul_(256 / (256 - dropped))


class Attention(nn.Module):
    """Self-attention over time, by which a passage borrows evidence from its repeats."""

    def __init__(self, channels: int, heads: int, width: int) -> None:
        super().__init__()
        self.heads = heads
        self.inputs = CyclicLinear(channels, 3 * heads * width)
        self.output = CyclicLinear(heads * width, channels, gain=0.2)
        # Queries start out equal to keys, so that frames attend to their like from the first step.
        parts = self.inputs.weight.data.unflatten(2, (3, -1))
        parts[:, :, 1] = parts[:, :, 0].mul_(0.7)

    def forward(self, x: Tensor, mask: Tensor | None) -> Tensor:
        batch, frames = x.shape[0], x.shape[3]
        parts = self.inputs(standardise(x)).view(batch, 12, 3, self.heads, -1, frames)
        parts = parts.permute(2, 0, 3, 5, 1, 4).flatten(4)
        mixed = nn.functional.scaled_dot_product_attention(parts[0], parts[1], parts[2], mask)
        mixed = mixed.unflatten(3, (12, -1)).permute(0, 3, 1, 4, 2).flatten(2, 3)
        return x + self.output(mixed)
