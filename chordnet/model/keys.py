"""Local keys, for the models whose structure does not name them."""

import functools

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features.batch import FrameBatch, group_sums
from chordnet.model.chord_model import ChordModel
from chordnet.structure import Chain
from chordnet.theory import Vocabulary
from chordnet.theory.key_finding import key_scores

# Keys are decoded on runs of this many frames.
RUN_FRAMES = 4
# The weight of an emission's key scores beside the chords'. Having heard the whole song, they alone
# would hold on to its main key through a modulation.
SCORED_WEIGHT = 0.4


class KeyTracker(nn.Module):
    """A chain over the 24 keys, on evidence from the chords and from any key scores."""

    affinities: Tensor

    def __init__(self, model: ChordModel) -> None:
        super().__init__()
        self.no_chord, self.run, self.weight = model.vocabulary.no_chord, RUN_FRAMES, SCORED_WEIGHT
        self.chain: nn.Module = KeyChain(model.config.decoding.key_change_cost)
        self.register_buffer("affinities", key_affinities(model.vocabulary), persistent=False)

    def forward(
        self, scores: Scores, frames: FrameBatch, chords: Tensor
    ) -> tuple[Tensor, Tensor | None]:
        """Each frame's key and (batch, frames, 24) posteriors, given each frame's chord."""
        logits, scored = self.affinities[chords], scores.keys
        if scored is not None:
            logits = logits + self.weight * scored
        logs = logits.log_softmax(2)
        seconds = (frames.boundaries[:, 1:] - frames.boundaries[:, :-1]).float()
        weighed = logs * (seconds * (chords != self.no_chord))[:, :, None]
        runs = torch.arange(chords.shape[1], device=chords.device) // self.run
        evidence = group_sums(weighed, runs[None], (chords.shape[1] + self.run - 1) // self.run)
        lengths = (frames.lengths + self.run - 1) // self.run
        keys, marginals = self.chain(evidence, lengths, scored is None)
        # An emission that scores keys has heard the whole song, so its frames are not independent
        # evidence, and the chain would be all but certain. Each frame's own probabilities stand in.
        posteriors: Tensor | None = None
        if scored is not None:
            posteriors = logs.exp()
        elif marginals is not None:
            posteriors = marginals.index_select(1, runs)
        return keys.index_select(1, runs), posteriors


class KeyChain(nn.Module):
    """Every change of key has the same cost. Export replaces this module."""

    transitions: Tensor

    def __init__(self, cost: float) -> None:
        super().__init__()
        self.register_buffer("transitions", cost * (torch.eye(24) - 1), persistent=False)

    def forward(
        self, evidence: Tensor, lengths: Tensor, marginals: bool
    ) -> tuple[Tensor, Tensor | None]:
        chain = Chain(evidence, self.transitions, lengths)
        return chain.viterbi(), chain.marginals() if marginals else None


@functools.cache
def key_affinities(vocabulary: Vocabulary) -> Tensor:
    """(labels, 24): `key_scores` of each chord."""
    return torch.tensor([key_scores(chord) for chord in vocabulary.chords])
