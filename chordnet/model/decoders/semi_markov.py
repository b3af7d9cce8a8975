"""Chords with explicit durations."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features import Example
from chordnet.model.decoders.base import Structure, Tables
from chordnet.model.decoders.counts import segments
from chordnet.model.decoders.transitions import Transitions, TransitionTying
from chordnet.settings import bounded
from chordnet.structure import SemiMarkov
from chordnet.theory import Vocabulary


class ChordSemiMarkov(Structure):
    """Learnt scores between segments, and for each duration up to `longest` frames.

    All chords share the durations. A chord that lasts longer follows itself.
    """

    @dataclass(frozen=True)
    class Settings:
        longest: int = bounded(32, 1, 1024)
        tying: TransitionTying = "transposition"
        smoothing: float = bounded(0.5, 1e-9)

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.smoothing, self.labels = settings.smoothing, len(vocabulary)
        self.transitions = Transitions(settings.tying, vocabulary)
        self.durations = nn.Parameter(torch.zeros(settings.longest))

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> SemiMarkov:
        durations = weight * self.durations[:, None].expand(-1, self.labels)
        return SemiMarkov(scores.chords, weight * self.transitions(), durations, lengths)

    def tables(self, chords: Tensor, scores: Scores, lengths: Tensor, weight: float) -> Tables:
        durations = weight * self.durations[None, :, None].expand(-1, -1, self.labels)
        return Tables(chords, weight * self.transitions(), durations, None)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        longest = len(self.durations)
        cut = [segments(example.targets.chords, longest) for example in examples]
        self.transitions.fit((labels for labels, _ in cut), self.smoothing)
        spans = torch.cat([spans[labels >= 0] for labels, spans in cut])
        counts = torch.bincount(spans - 1, minlength=longest) + self.smoothing
        self.durations.copy_((counts / counts.sum()).log())

    def transition_matrix(self) -> Tensor:
        return self.transitions()
