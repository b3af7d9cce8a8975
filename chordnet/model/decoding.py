"""From a batch of scores to a label for each frame."""

import functools
import math

import torch
from torch import Tensor

from chordnet.emissions import Scores
from chordnet.model.chord_model import ChordModel
from chordnet.model.decoders.base import DecodedBatch
from chordnet.precision import SinglePrecision
from chordnet.theory import VOCABULARIES, Vocabulary


class ChordDecoder(SinglePrecision):
    """The model's structure, weighed by its calibration. Export replaces this module."""

    def __init__(self, model: ChordModel) -> None:
        super().__init__()
        # In a tuple, so that the model's parameters are not registered a second time.
        self._model = (model,)

    def forward(self, chords: Tensor, scores: Scores, lengths: Tensor) -> DecodedBatch:
        """Decode `scores`, with `chords` in place of their own."""
        (model,), scores = self._model, scores._replace(chords=chords)
        weight, *confidence = model.calibration.tolist()
        states = best_states(model, scores, lengths, weight)
        return describe_batch(model, scores, states, lengths, *confidence)


def best_states(model: ChordModel, scores: Scores, lengths: Tensor, weight: float) -> Tensor:
    """(batch, frames): the states that the config's decoding method chooses."""
    settings = model.config.decoding
    if settings.triad_weight:
        triads = families(model.vocabulary).to(scores.chords.device)
        scores = scores._replace(chords=favour_triads(scores.chords, triads, settings.triad_weight))
    distribution = model.structure.distribution(scores, lengths, weight)
    return (
        distribution.viterbi() if settings.method == "viterbi" else distribution.posterior_decode()
    )


def describe_batch(
    model: ChordModel, scores: Scores, states: Tensor, lengths: Tensor, scale: float, weight: float
) -> DecodedBatch:
    """The chords of `states`, with posteriors from emissions and structure scaled as given."""
    scaled = scores._replace(chords=scale * scores.chords)
    if model.structure.names_finely:
        # The structure's marginals do not tell the names apart. The emission's own do.
        return DecodedBatch(model.structure.name(states, scores.chords), scaled.chords.softmax(2))
    distribution = model.structure.distribution(scaled, lengths, weight)
    return model.structure.describe_batch(distribution, states)


def favour_triads(chords: Tensor, triads: Tensor, weight: float) -> Tensor:
    """Blend each chord's score with that of all the chords that have the same of `triads`.

    C, C7 and Cmaj7 otherwise split their probability, and lose to a less likely A minor.
    """
    together = summed(chords, (triads[:, None] == triads).to(chords.dtype))
    return torch.where(chords == -math.inf, chords, (1 - weight) * chords + weight * together)


def summed(chords: Tensor, shares: Tensor) -> Tensor:
    """log(exp(chords) @ shares), and -inf for the labels that receive nothing."""
    peak = chords.amax(-1, keepdim=True)
    # Subnormal numbers are slow to compute with, and these would not count anyway.
    totals = ((chords - peak).clamp(min=-80.0).exp() @ shares).clamp(min=1e-30).log() + peak
    return totals.masked_fill(shares.sum(0) == 0, -math.inf)


@functools.cache
def reduction(source: Vocabulary, target: Vocabulary) -> Tensor:
    """(labels, labels): the share of each chord of `source` that goes to each one kept."""
    kept = Vocabulary(target.name, tuple(q for q in target.qualities if q in source.qualities))
    shares = torch.zeros(len(source), len(source))
    for index, chord in enumerate(source.chords):
        nearest = [source.encode(kept.chords[label]) for label in kept.nearest(chord)]
        shares[index, nearest] = 1 / len(nearest)
    return shares


@functools.cache
def families(vocabulary: Vocabulary) -> Tensor:
    """(labels,): the label of each chord's major or minor triad; its own if it has none."""
    majmin = VOCABULARIES["majmin"]
    triads = [majmin.encode(chord) for chord in vocabulary.chords]
    return torch.tensor(
        [i if t < 0 else vocabulary.encode(majmin.chords[t]) for i, t in enumerate(triads)]
    )
