"""Local keys, for the models whose structure does not name them."""

import functools

import torch
from torch import Tensor

from chordnet.emissions import Scores
from chordnet.features import Frames
from chordnet.model.chord_model import ChordModel
from chordnet.structure import Chain
from chordnet.theory import Vocabulary
from chordnet.theory.key_finding import key_scores

# Keys are decoded on runs of this many frames.
RUN_FRAMES = 4
# The weight of an emission's key scores beside the chords'. Having heard the whole song, they alone
# would hold on to its main key through a modulation.
SCORED_WEIGHT = 0.4


def decode_keys(
    model: ChordModel, scores: Scores, frames: Frames, chords: Tensor
) -> tuple[Tensor, Tensor]:
    """Each frame's key, and (frames, 24) posteriors: from the chords and any key scores."""
    logits = key_affinities(model.vocabulary)[chords]
    if scores.keys is not None:
        logits = logits + SCORED_WEIGHT * scores.keys[0]
    logs = logits.log_softmax(1)
    seconds = frames.boundaries.diff().float() * (chords != model.vocabulary.no_chord)
    runs = torch.arange(len(frames)) // RUN_FRAMES
    evidence = torch.zeros(int(runs[-1]) + 1, 24).index_add_(0, runs, logs * seconds[:, None])
    chain = Chain(evidence[None], model.config.decoding.key_change_cost * (torch.eye(24) - 1))
    # An emission that scores keys has heard the whole song, so its frames are not independent
    # evidence, and the chain would be all but certain. Each frame's own probabilities stand in.
    posteriors = chain.marginals()[0, runs] if scores.keys is None else logs.exp()
    return chain.viterbi()[0, runs], posteriors


@functools.cache
def key_affinities(vocabulary: Vocabulary) -> Tensor:
    """(labels, 24): `key_scores` of each chord."""
    return torch.tensor([key_scores(chord) for chord in vocabulary.chords])
