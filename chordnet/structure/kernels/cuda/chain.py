"""The first-order chain, as the semi-Markov model whose segments all last one frame."""

from torch import Tensor

from chordnet.structure.kernels.cuda import semi_markov


def viterbi(*arguments: Tensor) -> list[Tensor]:
    """The best path, traced back on the device."""
    return semi_markov.viterbi(*_with_segments(*arguments))[:1]


def forward(*arguments: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and what `backward` needs."""
    return semi_markov.forward(*_with_segments(*arguments))


def backward(saved: list[Tensor], count: bool, *arguments: Tensor) -> list[Tensor]:
    """The marginals and the expected moves."""
    return semi_markov.backward(saved, count, *_with_segments(*arguments))[:2]


def _with_segments(emissions: Tensor, *rest: Tensor) -> tuple[Tensor, ...]:
    _, frames, size = emissions.shape
    return emissions, *rest, emissions.new_zeros(1, 1, size), emissions.new_zeros(1, frames)
