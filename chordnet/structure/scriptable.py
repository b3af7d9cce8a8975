"""Decoding as free functions in plain torch, which `torch.jit.script` compiles.

They take the shared tables of `Chain` and `SemiMarkov` and check nothing. A sequence with no
feasible path gets labels of -1 and marginals of 0.
"""

from torch import Tensor

from chordnet.structure.kernels.reference import chain, semi_markov

__all__ = ["chain_marginals", "chain_viterbi", "semi_markov_marginals", "semi_markov_viterbi"]


def chain_viterbi(
    emissions: Tensor, transitions: Tensor, lengths: Tensor, initial: Tensor
) -> Tensor:
    """(batch, frames) labels, as `Chain.viterbi`."""
    return chain.viterbi(emissions, lengths, initial[None], transitions[None, None])[0]


def chain_marginals(
    emissions: Tensor, transitions: Tensor, lengths: Tensor, initial: Tensor
) -> Tensor:
    """(batch, frames, labels) posteriors, as `Chain.marginals`."""
    initial, transitions = initial[None], transitions[None, None]
    _, saved = chain.forward(emissions, lengths, initial, transitions)
    return chain.backward(saved, False, emissions, lengths, initial, transitions)[0]


def semi_markov_viterbi(
    emissions: Tensor,
    transitions: Tensor,
    durations: Tensor,
    lengths: Tensor,
    initial: Tensor,
    starts: Tensor | None = None,
) -> Tensor:
    """(batch, frames) labels, as `SemiMarkov.viterbi`."""
    initial, transitions, durations = initial[None], transitions[None], durations[None]
    return semi_markov.viterbi(emissions, lengths, initial, transitions, durations, starts)[0]


def semi_markov_marginals(
    emissions: Tensor,
    transitions: Tensor,
    durations: Tensor,
    lengths: Tensor,
    initial: Tensor,
    starts: Tensor | None = None,
) -> Tensor:
    """(batch, frames, labels) posteriors, as `SemiMarkov.marginals`."""
    initial, transitions, durations = initial[None], transitions[None], durations[None]
    _, saved = semi_markov.forward(emissions, lengths, initial, transitions, durations, starts)
    found = semi_markov.backward(saved, False, emissions, lengths, initial, transitions, durations)
    return found[0]
