"""Local keys and chords together: Pauwels, Martens and Leman (2011), section 2.2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features import Example, Targets
from chordnet.model.decoders.base import DecodedBatch, Structure
from chordnet.model.decoders.counts import from_roots, shares
from chordnet.model.decoders.relative import count_relative, filled_keys, in_every_key
from chordnet.settings import bounded
from chordnet.structure import Distribution, FactoredChain
from chordnet.theory import KEYS, Vocabulary
from chordnet.theory.lerdahl import chord_distance, is_diatonic, key_distance


class KeyChord(Structure):
    """A state for each key and chord, `key * labels + chord`. A key changes only with a chord.

    A loss learns a factor for each of the four balance weights, and leaves the probabilities as
    they are. The key's acoustic model is the emission's `keys`, if it has any.
    """

    @dataclass(frozen=True)
    class Settings:
        """`alpha` weighs the key's acoustic model, `delta` the durations and `mu` the changes,
        of which `kappa` is the key's share. `stay` is P_s. In the `lerdahl` model of chord changes,
        `diatonic` is the chance that one diatonic chord leads to another."""

        changes: Literal["counted", "lerdahl"] = "counted"
        alpha: float = bounded(4.0, 0, 1000)
        delta: float = bounded(2.0, 0, 1000)
        mu: float = bounded(2.0, 0, 1000)
        kappa: float = bounded(0.5, 0, 1)
        stay: float = bounded(0.9, 1e-6, 1 - 1e-6)
        diatonic: float = bounded(0.8, 1e-6, 1 - 1e-6)
        smoothing: float = bounded(0.5, 1e-9)

    roots: Tensor
    weights: Tensor
    key_changes: Tensor
    chord_changes: Tensor

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.settings, self.vocabulary, self.labels = settings, vocabulary, len(vocabulary)
        distances = torch.tensor([[float(key_distance(a, b)) for b in KEYS] for a in KEYS])
        self.register_buffer("roots", from_roots(vocabulary), persistent=False)
        self.register_buffer("key_changes", (-distances).log_softmax(1), persistent=False)
        self.register_buffer("chord_changes", _logs(lerdahl_changes(vocabulary, settings.diatonic)))
        weights = [settings.alpha, settings.delta, settings.mu, settings.kappa]
        self.register_buffer("weights", torch.tensor(weights))
        self.log_factors = nn.Parameter(torch.zeros(4))

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> FactoredChain:
        alpha, delta, mu, kappa = self.weights * self.log_factors.exp()
        delta, mu, kappa = weight * delta, weight * mu, kappa.clamp(0, 1)
        emissions = scores.chords[:, :, None, :].expand(-1, -1, len(KEYS), -1)
        if scores.keys is not None:
            emissions = emissions + alpha * scores.keys[:, :, :, None]
        changes = mu * (1 - kappa) * in_every_key(self.chord_changes, self.roots)
        return FactoredChain(
            emissions.flatten(2),
            mu * kappa * self.key_changes,
            changes + delta * math.log(1 - self.settings.stay),
            delta * math.log(self.settings.stay),
            lengths,
        )

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        if self.settings.changes == "counted":
            counts = count_relative((example.targets for example in examples), self.vocabulary)
            counts = (counts + self.settings.smoothing) * (1 - torch.eye(self.labels))
            self.chord_changes.copy_(_logs(shares(counts)))

    def states(self, targets: Targets) -> Tensor:
        """A key that changes in the middle of a chord waits for the next chord."""
        rows = []
        for chords, keys in zip(targets.chords, targets.keys, strict=True):
            runs = chords.unique_consecutive(return_counts=True)[1]
            keys = filled_keys(chords, keys, self.vocabulary)[runs.cumsum(0) - runs]
            rows.append(keys.repeat_interleave(runs) * self.labels + chords)
        return torch.stack(rows).masked_fill(targets.chords < 0, -1)

    def chords_of(self, states: Tensor) -> Tensor:
        return torch.where(states < 0, states, states % self.labels)

    def keys_of(self, states: Tensor) -> Tensor:
        return states // self.labels

    def _describe(self, distribution: Distribution, states: Tensor) -> DecodedBatch:
        joint = distribution.marginals().unflatten(2, (len(KEYS), self.labels))
        return DecodedBatch(
            self.chords_of(states), joint.sum(2), self.keys_of(states), joint.sum(3)
        )

    def transition_matrix(self) -> Tensor:
        """In C major."""
        return self.chord_changes[0]


def lerdahl_changes(vocabulary: Vocabulary, diatonic: float) -> Tensor:
    """(2, labels, labels): P(next chord | mode, chord) on the tonic C, with a diagonal of 0.

    Between diatonic chords it goes as exp(-distance). All other changes from a chord are alike.
    """
    others = 1 - torch.eye(len(vocabulary))
    tables = shares(others).repeat(2, 1, 1)
    for table, key in zip(tables, KEYS[::12], strict=True):
        inside = {i: chord for i, chord in enumerate(vocabulary.chords) if is_diatonic(chord, key)}
        for label, chord in inside.items():
            near, far = torch.zeros(len(vocabulary)), others[label].clone()
            distances = [float(chord_distance(chord, other, key)) for other in inside.values()]
            near[list(inside)], far[list(inside)] = (-torch.tensor(distances)).exp(), 0.0
            table[label] = diatonic * shares(near * others[label]) + (1 - diatonic) * shares(far)
    return tables


def _logs(chances: Tensor) -> Tensor:
    """A chord that stays pays nothing to this model, so the diagonal is 0."""
    return (chances + torch.eye(chances.shape[-1])).log()
