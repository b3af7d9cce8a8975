"""Decoding frames as they come: each is decided by its deadline, and never again."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from chordnet.emissions.causal import CausalNetwork, Memory
from chordnet.emissions.network import read_outputs
from chordnet.errors import UsageError
from chordnet.model import ChordModel
from chordnet.model.decoders.chain import ChordChain
from chordnet.model.decoding import families, favour_triads
from chordnet.structure import Chain
from chordnet.theory import KEYS


@dataclass(frozen=True)
class ChordChange:
    """From `start` seconds on, the chord is `label`. `confidence` is its posterior when told."""

    start: float
    label: str
    confidence: float


class FixedLagDecoder:
    """Viterbi's recursion over the decided frames, joined to the best path through the rest.

    Args:
        model: one with a `causal` emission and a chain.
        seconds: the length of a frame.
    """

    def __init__(self, model: ChordModel, seconds: float) -> None:
        network, structure = model.emission, model.structure
        fits = isinstance(network, CausalNetwork) and isinstance(structure, ChordChain)
        pooled = model.config.grid.to_dict() != {"kind": "fixed", "frames": 1}
        if not fits or pooled or model.features:
            raise UsageError(
                "model: listening needs a causal emission and a chain, with no grid, feature "
                "stages or context; train one with --config live"
            )
        assert isinstance(network, CausalNetwork) and isinstance(structure, ChordChain)
        self._model, self._network, self._seconds = model, network, seconds
        weight, self._scale, confidence_weight = model.calibration.tolist()
        moves = structure.transitions().detach()
        self._moves, self._loose_moves = weight * moves, confidence_weight * moves
        self._chances, self._triads = self._loose_moves.exp(), families(model.vocabulary)
        self._memory: Memory = {}
        self._steps: list[Tensor] = []
        labels = len(model.vocabulary)
        # The scores and the silence of the undecided frames, and the number of the first.
        self._scores, self._silent, self._first = torch.zeros(0, labels), torch.zeros(0) > 0, 0
        # For each label, the score of the best path into it, and its posterior, at that frame.
        self._best, self._belief = torch.zeros(labels), torch.zeros(labels)
        self._only_none = torch.full((labels,), -math.inf).index_fill(
            0, torch.tensor(labels - 1), 0
        )
        self._label, self._key = -1, KEYS[0]

    def hear(self, values: Tensor, silent: Tensor) -> None:
        """Take the next two frames, (2, size), and score again those whose future they are."""
        step = self._network.encode(values[None], self._memory)
        self._steps = [*self._steps[-self._network.future :], step]
        scores = read_outputs(self._network.look_ahead(torch.cat(self._steps, 3), self._memory))
        assert scores.keys is not None
        self._key = KEYS[int(scores.keys[0, 0].argmax())]
        self.revise(scores.chords[0], silent)

    def revise(self, scores: Tensor, silent: Tensor) -> None:
        """Add as many frames as `silent` has. `scores` are the newest for the last few frames."""
        self._silent = torch.cat([self._silent, silent])
        fresh = scores[-len(self._silent) :]
        self._scores = torch.cat([self._scores[: len(self._silent) - len(fresh)], fresh])

    def decide(self, before: float) -> list[ChordChange]:
        """The changes among the undecided frames that start before this many seconds."""
        frames = range(self._first, self._first + len(self._scores))
        count = sum(frame * self._seconds < before for frame in frames)
        if not count:
            return []
        scores = torch.where(self._silent[:, None], self._only_none, self._scores)
        favoured = favour_triads(scores, self._triads, self._model.config.decoding.triad_weight)
        path = Chain(favoured[None], self._moves, initial=self._best).viterbi()[0].tolist()
        changes = []
        for place, label in enumerate(path[:count]):
            if label != self._label:
                chain = Chain(
                    self._scale * scores[None, place:], self._loose_moves, initial=self._belief
                )
                held = [later == label for later in path[place:]]
                confidence = round(float(chain.marginals()[0, held, label].mean()), 3)
                name = self._model.vocabulary.chords[label].label(self._key)
                changes.append(ChordChange(frames[place] * self._seconds, name, confidence))
                self._label = label
            self._best = ((self._best + favoured[place])[:, None] + self._moves).amax(0)
            self._best -= self._best.max()
            belief = (self._belief + self._scale * scores[place]).softmax(0)
            self._belief = (belief @ self._chances).clamp(min=1e-30).log()
        self._scores, self._silent = self._scores[count:], self._silent[count:]
        self._first += count
        return changes
