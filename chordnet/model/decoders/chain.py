"""A first-order chain of chords."""

from collections.abc import Sequence
from dataclasses import dataclass

from torch import Tensor

from chordnet.emissions import Scores
from chordnet.features import Example
from chordnet.model.decoders.base import Structure, Tables
from chordnet.model.decoders.transitions import Transitions, TransitionTying
from chordnet.settings import bounded
from chordnet.structure import Chain
from chordnet.theory import Vocabulary


class ChordChain(Structure):
    """Learnt scores between the chords of neighbouring frames."""

    @dataclass(frozen=True)
    class Settings:
        tying: TransitionTying = "transposition"
        smoothing: float = bounded(0.5, 1e-9)

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.smoothing = settings.smoothing
        self.transitions = Transitions(settings.tying, vocabulary)

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Chain:
        return Chain(scores.chords, weight * self.transitions(), lengths)

    def tables(self, chords: Tensor, scores: Scores, lengths: Tensor, weight: float) -> Tables:
        durations = chords.new_zeros([1, 1, chords.shape[2]])
        return Tables(chords, weight * self.transitions(), durations, None)

    def fit(self, examples: Sequence[Example]) -> None:
        self.transitions.fit((example.targets.chords for example in examples), self.smoothing)

    def transition_matrix(self) -> Tensor:
        return self.transitions()
