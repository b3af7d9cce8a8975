"""From one recording's scores to a label for each frame."""

import functools
import math

import torch
from torch import Tensor

from chordnet.emissions import Scores
from chordnet.features import Frames
from chordnet.model.chord_model import ChordModel
from chordnet.model.decoders import Decoded
from chordnet.model.keys import decode_keys
from chordnet.theory import VOCABULARIES, Vocabulary


def decode(
    model: ChordModel, scores: Scores, frames: Frames, vocabulary: Vocabulary | None = None
) -> Decoded:
    """Decode a batch of one. Only chords of `vocabulary` come out, in the model's indices."""
    scores = prepare(model, scores, frames.silent, vocabulary)
    weight, *confidence = model.calibration.tolist()
    states = best_states(model, scores, torch.tensor([len(frames)]), weight)[0]
    decoded = describe(model, scores, states, *confidence)
    if decoded.keys is None:
        keys, posteriors = decode_keys(model, scores, frames, decoded.chords)
        decoded = decoded._replace(keys=keys, key_posteriors=posteriors)
    return decoded


def prepare(
    model: ChordModel, scores: Scores, silent: Tensor, vocabulary: Vocabulary | None = None
) -> Scores:
    """Sum the chords that `vocabulary` does not tell apart, and allow only `N` in silence."""
    chords = scores.chords
    if vocabulary is not None and not set(model.vocabulary.qualities) <= set(vocabulary.qualities):
        chords = summed(chords, reduction(model.vocabulary, vocabulary))
    only_none = torch.full((len(model.vocabulary),), -math.inf)
    only_none[-1] = 0.0
    return scores._replace(chords=torch.where(silent[:, None], only_none, chords))


def best_states(model: ChordModel, scores: Scores, lengths: Tensor, weight: float) -> Tensor:
    """(batch, frames): the states that the config's decoding method chooses."""
    settings = model.config.decoding
    if settings.triad_weight:
        scores = scores._replace(chords=favour_triads(scores.chords, model))
    distribution = model.structure.distribution(scores, lengths, weight)
    return (
        distribution.viterbi() if settings.method == "viterbi" else distribution.posterior_decode()
    )


def describe(
    model: ChordModel, scores: Scores, states: Tensor, scale: float, weight: float
) -> Decoded:
    """The chords of `states`, with posteriors from emissions and structure scaled as given."""
    scaled = scores._replace(chords=scale * scores.chords)
    distribution = model.structure.distribution(scaled, torch.tensor([len(states)]), weight)
    return model.structure.describe(distribution, states)


def favour_triads(chords: Tensor, model: ChordModel) -> Tensor:
    """Blend each chord's score with that of all the chords on its triad.

    C, C7 and Cmaj7 otherwise split their probability, and lose to a less likely A minor.
    """
    weight = model.config.decoding.triad_weight
    triads = families(model.vocabulary).to(chords.device)
    peak = chords.amax(-1, keepdim=True)
    totals = torch.zeros_like(chords).index_add_(-1, triads, (chords - peak).exp())
    return (1 - weight) * chords + weight * (totals.clamp(min=1e-30).log()[..., triads] + peak)


def summed(chords: Tensor, shares: Tensor) -> Tensor:
    """log(exp(chords) @ shares), and -inf for the labels that receive nothing."""
    peak = chords.amax(-1, keepdim=True)
    totals = ((chords - peak).exp() @ shares).clamp(min=1e-30).log() + peak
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
