"""The second-order hidden Markov model of Lee (2008), section 7.2."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.errors import UsageError
from chordnet.features import Example
from chordnet.model.decoders.base import Structure
from chordnet.model.decoders.counts import count_runs, from_roots, shares
from chordnet.structure import SecondOrderChain
from chordnet.theory import VOCABULARIES, Vocabulary
from chordnet.theory.smoothing import witten_bell

# Each frame costs the cube of this.
_MAX_LABELS = 61


class SecondOrder(Structure):
    """Each chord depends on those of the two frames before it."""

    @dataclass(frozen=True)
    class Settings:
        """`witten-bell` blends in the first order; with `none`, what was never seen is all but
        forbidden. `tied` counts each song in all 12 transpositions."""

        smoothing: Literal["witten-bell", "none"] = "witten-bell"
        tied: bool = True

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        count = len(vocabulary)
        if count > _MAX_LABELS:
            small = (name for name, each in VOCABULARIES.items() if len(each) <= _MAX_LABELS)
            raise UsageError(
                f"vocabulary: {vocabulary.name} is too large for a second-order structure; "
                f"accepted: {', '.join(small)}"
            )
        self.settings, self.vocabulary = settings, vocabulary
        self.pairs = nn.Parameter(torch.zeros(count, count))
        self.triples = nn.Parameter(torch.zeros(count, count, count))

    def distribution(
        self, scores: Scores, lengths: Tensor, weight: float = 1.0
    ) -> SecondOrderChain:
        return SecondOrderChain(
            scores.chords, weight * self.triples, lengths, first_transitions=weight * self.pairs
        )

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        songs = [example.targets.chords for example in examples]
        pairs, triples = (count_runs(songs, len(self.pairs), length) for length in (2, 3))
        if self.settings.tied:
            turns = from_roots(self.vocabulary)
            pairs = torch.stack([pairs[t][:, t] for t in turns]).sum(0)
            triples = torch.stack([triples[t][:, t][:, :, t] for t in turns]).sum(0)
        first = shares(pairs + 0.5)
        if self.settings.smoothing == "witten-bell":
            kinds = (triples > 0).sum(2, keepdim=True).clamp(min=1)
            triples = witten_bell(triples, triples.sum(2, keepdim=True), kinds, first)
        self.pairs.copy_(first.log())
        self.triples.copy_(shares(triples).clamp(min=1e-30).log())

    def transition_matrix(self) -> Tensor:
        return self.pairs
