"""No chord progression: Su's template matching, and the Bayes classifiers of Chen et al. (2012)."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features import Example
from chordnet.model.decoders.base import Structure
from chordnet.settings import bounded
from chordnet.structure import Chain
from chordnet.theory import Vocabulary


class Framewise(Structure):
    """A chain in which every row of the transition matrix is the same prior."""

    @dataclass(frozen=True)
    class Settings:
        """Without `prior`, it is uniform. `stay` is added to the diagonal before each row is
        normalised. Each decoded frame takes the commonest label of the `majority` around it."""

        prior: bool = True
        stay: float = bounded(0.0, 0, 1e6)
        majority: int = bounded(1, 1, 255)

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.settings = settings
        self.prior = nn.Parameter(torch.zeros(len(vocabulary)))

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Chain:
        initial = weight * self.prior.log_softmax(0)
        chain = _Filtered(
            scores.chords, weight * self.transition_matrix(), lengths, initial=initial
        )
        chain.majority = self.settings.majority
        return chain

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        if self.settings.prior:
            labels = torch.cat([example.targets.chords for example in examples])
            counts = torch.bincount(labels[labels >= 0], minlength=len(self.prior)) + 0.5
            self.prior.copy_((counts / counts.sum()).log())

    def transition_matrix(self) -> Tensor:
        stay = self.settings.stay
        staying = stay * torch.eye(len(self.prior), device=self.prior.device)
        return ((self.prior.softmax(0) + staying) / (1 + stay)).log()


class _Filtered(Chain):
    majority = 1

    def viterbi(self) -> Tensor:
        return majority_filter(super().viterbi(), self.majority)


def majority_filter(labels: Tensor, frames: int) -> Tensor:
    """The commonest of `frames` labels around each of (batch, frames). In a tie a label stays."""
    if frames == 1:
        return labels
    votes = nn.functional.one_hot(labels + 1)[:, :, 1:].float()
    padded = nn.functional.pad(votes, (0, 0, (frames - 1) // 2, frames // 2))
    winners = (padded.unfold(1, frames, 1).sum(3) + votes / 2).argmax(2)
    return winners.masked_fill(labels < 0, -1)
