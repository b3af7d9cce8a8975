"""Losses. Each is summed over the batch, and frames without a label are left out."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, nll_loss

from chordnet.data.batches import Batch
from chordnet.emissions import Scores
from chordnet.evaluation.overlap import overlap_table
from chordnet.model import ChordModel

Loss = Callable[[ChordModel, Scores, Batch], Tensor]


def hinge(model: ChordModel, scores: Scores, batch: Batch) -> Tensor:
    """The structured hinge: the truth must beat each path by the number of frames they differ."""
    distribution = model.structure.distribution(scores, batch.lengths)
    return distribution.hinge(model.structure.states(batch.targets)).sum() + _norm(model, batch)


def overlap(model: ChordModel, scores: Scores, batch: Batch) -> Tensor:
    """The hinge in which a wrong frame costs only the share of its chord's notes that it misses."""
    distribution = model.structure.distribution(scores, batch.lengths)
    device = scores.chords.device
    chords = model.structure.chords_of(torch.arange(distribution.shape[2], device=device))
    cost = 1 - torch.tensor(overlap_table(model.vocabulary), device=device)[chords][:, chords]
    truth = model.structure.states(batch.targets)
    return distribution.hinge(truth, cost).sum() + _norm(model, batch)


def crf(model: ChordModel, scores: Scores, batch: Batch) -> Tensor:
    """-log p(labels | features), normalised over all paths."""
    distribution = model.structure.distribution(scores, batch.lengths)
    return -distribution.log_prob(model.structure.states(batch.targets)).sum()


def frame(model: ChordModel, scores: Scores, batch: Batch) -> Tensor:
    """The cross-entropy of each frame alone. The structure keeps what it counted."""
    return _cross_entropy(scores.chords, batch.targets.chords)


def maximum_likelihood(model: ChordModel, scores: Scores, batch: Batch) -> Tensor:
    """The emission's and the structure's own likelihoods, each normalised by itself.

    For densities that is -log p(features, labels), which can be negative, as densities exceed 1.
    """
    logs = scores.chords if model.emission.is_density else scores.chords.log_softmax(-1)
    truth = batch.targets.chords.flatten()
    emitted = nll_loss(logs.flatten(0, -2), truth, ignore_index=-1, reduction="sum")
    return emitted + crf(model, Scores(torch.zeros_like(logs)), batch)


LOSSES: dict[str, Loss] = {
    "hinge": hinge,
    "overlap": overlap,
    "crf": crf,
    "ml": maximum_likelihood,
    "frame": frame,
}


def side_losses(scores: Scores, batch: Batch) -> dict[str, Tensor]:
    """A loss for each of the bass, keys, chord tones and chord changes that the emission scores."""
    targets, losses = batch.targets, {}
    known = targets.bass >= 0
    if scores.bass is not None:
        losses["bass"] = _cross_entropy(scores.bass, targets.bass)
    if scores.keys is not None:
        losses["keys"] = _cross_entropy(scores.keys, targets.keys)
    if scores.tones is not None:
        losses["tones"] = _binary(scores.tones, targets.tones, known[:, :, None]) / 2
    if scores.changes is not None:
        changed = (targets.tones[:, 1:] != targets.tones[:, :-1]).any(2)
        changed |= targets.bass[:, 1:] != targets.bass[:, :-1]
        losses["changes"] = 3 * _binary(
            scores.changes[:, 1:], changed, known[:, 1:] & known[:, :-1]
        )
    return losses


def _norm(model: ChordModel, batch: Batch) -> Tensor | float:
    """This batch's share of ‖w‖² / 2C, so that training minimises ‖w‖² / 2 + C · hinge a frame.

    As in a plain support vector machine, biases are free; so are the structure's scores.
    """
    if (c := model.config.training.c) is None:
        return 0.0
    weights = [weight for weight in model.emission.parameters() if weight.ndim > 1]
    return sum(w.square().sum() for w in weights) * (batch.targets.bass >= 0).sum() / (2 * c)


def _cross_entropy(logits: Tensor, truth: Tensor) -> Tensor:
    return cross_entropy(logits.flatten(0, -2), truth.flatten(), ignore_index=-1, reduction="sum")


def _binary(logits: Tensor, truth: Tensor, known: Tensor) -> Tensor:
    return binary_cross_entropy_with_logits(logits, truth.float(), known.float(), reduction="sum")
