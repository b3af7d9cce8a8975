"""The key-dependent hidden Markov models of Lee (2008), section 4.2."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features import Example
from chordnet.model.decoders.base import DecodedBatch, Structure
from chordnet.model.decoders.counts import from_roots, shares
from chordnet.model.decoders.relative import count_relative, in_every_key
from chordnet.settings import bounded
from chordnet.structure import Chain, Distribution, Mixture
from chordnet.theory import Vocabulary


class KeyDependent(Structure):
    """A chain for each of the 24 keys. The one that holds the best path names the song's key."""

    @dataclass(frozen=True)
    class Settings:
        smoothing: float = bounded(0.5, 1e-9)

    roots: Tensor

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.smoothing, self.vocabulary = settings.smoothing, vocabulary
        self.register_buffer("roots", from_roots(vocabulary), persistent=False)
        self.transitions = nn.Parameter(torch.zeros(2, len(vocabulary), len(vocabulary)))

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Mixture:
        tables = weight * in_every_key(self.transitions, self.roots)
        return Mixture(Chain(scores.chords, table, lengths) for table in tables)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        counts = count_relative((example.targets for example in examples), self.vocabulary)
        self.transitions.copy_(shares(counts + self.smoothing).log())

    def _describe(self, distribution: Distribution, states: Tensor) -> DecodedBatch:
        assert isinstance(distribution, Mixture)
        posteriors = distribution.log_partitions().softmax(1)[:, None].expand(*states.shape, -1)
        return DecodedBatch(states, distribution.marginals(), self.keys_of(states), posteriors)

    def keys_of(self, states: Tensor) -> Tensor:
        """Equation 4.1. The emissions are the same in every key, so the moves decide."""
        moves = in_every_key(self.transitions, self.roots)[:, states[..., :-1], states[..., 1:]]
        moves = torch.where(states[..., 1:] >= 0, moves, 0.0)
        return moves.sum(-1, keepdim=True).argmax(0).expand_as(states)

    def transition_matrix(self) -> Tensor:
        """In C major."""
        return self.transitions[0]
