"""The structure of the knowledge-based baseline in Lee (2008), after Bello and Pickens."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.model.decoders.base import Structure
from chordnet.model.decoders.counts import shares
from chordnet.settings import bounded
from chordnet.structure import Chain
from chordnet.theory import Vocabulary


class AdaptiveChain(Structure):
    """Transitions that start from the circle of fifths, and are fitted to each song by EM.

    No label is ever read, and the emissions stay as they are.
    """

    @dataclass(frozen=True)
    class Settings:
        iterations: int = bounded(10, 0, 100)

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.iterations = settings.iterations
        self.start = nn.Parameter(circle_of_fifths(vocabulary).log())

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Chain:
        adapted = baum_welch(scores.chords, self.start, lengths, self.iterations)
        # A loss moves the starting table as if the adaptation did not depend on it.
        return Chain(scores.chords, weight * (adapted + self.start - self.start.detach()), lengths)

    def transition_matrix(self) -> Tensor:
        return self.start


def circle_of_fifths(vocabulary: Vocabulary) -> Tensor:
    """(labels, labels) probabilities that fall evenly along the circle C, e, G, b, D and so on.

    A chord with a minor third takes the place of its minor triad. `N` is far from all others.
    """
    places = torch.tensor(
        [
            (14 * (chord.root - 4) + 1 if 3 in chord.intervals else 14 * chord.root) % 24
            for chord in vocabulary.chords
            if chord.root is not None
        ]
    )
    nearness = (((places[:, None] - places) % 24) - 12).abs().float()
    return shares(nn.functional.pad(nearness, (0, 1, 0, 1)).fill_diagonal_(12) + 1)


def baum_welch(emissions: Tensor, start: Tensor, lengths: Tensor, iterations: int) -> Tensor:
    """(batch, labels, labels): each item's log-transitions after some rounds of EM."""
    with torch.inference_mode(False), torch.enable_grad():
        emissions, lengths, start = (each.detach().clone() for each in (emissions, lengths, start))
        tables = start.repeat(len(emissions), 1, 1)
        for _ in range(iterations):
            likelihood = Chain(emissions, tables.requires_grad_(), lengths).log_partition()
            (expected,) = torch.autograd.grad(likelihood.sum(), tables)
            # A thousandth of a move keeps a row defined when its chord is never visited.
            tables = shares(expected + 1e-3 * start.softmax(1)).log()
    return tables
