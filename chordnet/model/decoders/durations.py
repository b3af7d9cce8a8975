"""The duration-explicit hidden Markov model of Chen et al. (2012), section 3."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.emissions.sampling import cluster_centres
from chordnet.features import Example
from chordnet.model.decoders.base import Structure, Tables
from chordnet.model.decoders.counts import count_runs, segments, shares
from chordnet.settings import bounded
from chordnet.structure import Distribution, Mixture, SemiMarkov
from chordnet.structure.checks import Integers
from chordnet.theory import Vocabulary

# The probability that is spread evenly over all durations, so that none is impossible.
_FLOOR = 0.01


class DurationModels(Structure):
    """Semi-Markov models that differ only in their durations. A song is decoded by its likeliest.

    The duration models are the k-means centres of the training songs' own histograms.
    """

    @dataclass(frozen=True)
    class Settings:
        """With `moves: prior`, the next chord does not depend on the last. `repeat` is added to
        the probability that a chord follows itself, and `smoothing` to each count of a change."""

        models: int = bounded(4, 1, 64)
        longest: int = bounded(20, 1, 1024)
        moves: Literal["counted", "prior"] = "counted"
        repeat: float = bounded(0.05, 1e-9, 1e6)
        smoothing: float = bounded(0.5, 1e-9)

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.settings, self.labels = settings, len(vocabulary)
        self.transitions = nn.Parameter(torch.zeros(self.labels, self.labels))
        self.durations = nn.Parameter(torch.zeros(settings.models, settings.longest))

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Distribution:
        tables = self.tables(scores.chords, scores, lengths, weight)
        models = [
            SemiMarkov(scores.chords, tables.transitions, d, lengths) for d in tables.durations
        ]
        return models[0] if len(models) == 1 else _ByLikelihood(models)

    def tables(self, chords: Tensor, scores: Scores, lengths: Tensor, weight: float) -> Tables:
        durations = weight * self.durations[:, :, None].expand(-1, -1, self.labels)
        return Tables(chords, weight * self.transitions, durations, None)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        self.fit_transitions(examples, self.settings.smoothing)
        models, longest = self.durations.shape
        cut = [segments(example.targets.chords, longest) for example in examples]
        spans = [spans[(labels >= 0) & (labels < self.labels - 1)] for labels, spans in cut]
        counts = torch.stack([torch.bincount(song - 1, minlength=longest) for song in spans])
        counts = counts[counts.sum(1) > 0].float()
        histograms = shares(counts.sum(0))
        if models > 1 and len(counts):
            histograms = cluster_centres(shares(counts), models, tries=8)
        self.durations.copy_(shares(histograms.clamp(min=0) + _FLOOR / longest).log())

    @torch.no_grad()
    def fit_transitions(self, examples: Sequence[Example], smoothing: float) -> None:
        """Count the chord changes. Given the very song to be decoded, this is the oracle."""
        changes = [example.targets.chords.unique_consecutive() for example in examples]
        counts = count_runs(changes, self.labels, 2 if self.settings.moves == "counted" else 1)
        itself = torch.eye(self.labels)
        chances = shares((counts + smoothing) * (1 - itself)) + self.settings.repeat * itself
        self.transitions.copy_(shares(chances).log())

    def transition_matrix(self) -> Tensor:
        return self.transitions


class _ByLikelihood(Mixture):
    """Decodes with the model that has the highest P(O | λ), not with the one of the best path."""

    def viterbi(self, component: Integers | None = None) -> Tensor:
        return super().viterbi(self.log_partitions().argmax(1) if component is None else component)
