"""Choosing a model's three calibration factors on validation data."""

import itertools
from collections.abc import Sequence

import torch

from chordnet.emissions import Scores
from chordnet.features import Example
from chordnet.model import ChordModel
from chordnet.model.decoding import best_states, describe_batch

_WEIGHTS = (1.0, 0.3, 0.5, 0.7, 1.5, 2.0, 3.0, 5.0, 8.0)
_SCALES = (1.0, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05)
_CONFIDENCE_WEIGHTS = (0.02, 0.1, 0.2, 0.3, 0.6, 1.0)
# Enough for three numbers, and it bounds the time on a large corpus.
_MAX_FRAMES = 120_000


@torch.no_grad()
def calibrate(model: ChordModel, examples: Sequence[Example]) -> None:
    """The weight with the best recall, then the confidence factors with the least Brier score."""
    totals = itertools.accumulate(map(len, examples), initial=0)
    chosen = [e for e, before in zip(examples, totals, strict=False) if before < _MAX_FRAMES]
    lengths = [torch.tensor([len(example)]) for example in chosen]
    scores: list[Scores] = [model(e.values[None], n) for e, n in zip(chosen, lengths, strict=True)]
    truth = torch.cat([example.targets.chords for example in chosen])
    seconds = torch.cat([example.seconds for example in chosen]) * (truth >= 0)

    def paths(weight: float) -> list[torch.Tensor]:
        return [best_states(model, s, n, weight)[0] for s, n in zip(scores, lengths, strict=True)]

    def right(states: list[torch.Tensor]) -> torch.Tensor:
        named = (
            model.structure.name(p[None], s.chords)[0] for p, s in zip(states, scores, strict=True)
        )
        return (torch.cat(list(named)) == truth).float()

    weight = max(_WEIGHTS, key=lambda weight: float(right(paths(weight)) @ seconds))
    states = paths(weight)
    correct = right(states)

    def brier(factors: tuple[float, float]) -> float:
        confidences = []
        for song, path, length in zip(scores, states, lengths, strict=True):
            decoded = describe_batch(model, song, path[None], length, *factors).first()
            posterior = decoded.posteriors.gather(1, decoded.chords[:, None])[:, 0]
            runs = decoded.chords.unique_consecutive(return_counts=True)[1]
            means = torch.segment_reduce(posterior, "mean", lengths=runs)
            confidences.append(means.repeat_interleave(runs))
        return float((torch.cat(confidences) - correct).square() @ seconds)

    weights = (0.0,) if model.structure.names_finely else _CONFIDENCE_WEIGHTS
    factors = min(itertools.product(_SCALES, weights), key=brier)
    model.calibration.copy_(torch.tensor([weight, *factors]))
