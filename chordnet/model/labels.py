"""The one post-processing: from a batch of scores to timed chords, inversions and keys."""

import functools
import math
from typing import NamedTuple

import torch
from torch import Tensor

from chordnet.emissions import Scores
from chordnet.features import FrameBatch
from chordnet.features.onsets import STEP
from chordnet.model.chord_model import ChordModel
from chordnet.model.decoding import ChordDecoder, reduction, summed
from chordnet.model.keys import KeyTracker
from chordnet.model.segments import (
    Segments,
    confidences,
    crossings,
    holding,
    means,
    merge,
    onto_beats,
    snap,
)
from chordnet.model.timing import OnsetPlacement
from chordnet.precision import SinglePrecision
from chordnet.theory import KEYS, VOCABULARIES, Chord, Vocabulary

# The commonest basses outside the chord in Billboard's labels, in semitones above the root.
_FOREIGN_BASSES = {"maj": (2, 5, 9, 10, 11), "min": (5, 9, 10), "min7": (5,)}
# One is named where it is twice as likely as any tone of the chord.
_FOREIGN_SHARE = 0.5


class Labels(NamedTuple):
    """A batch of transcriptions as tensors. An exported model computes no probabilities.

    Attributes:
        chords: indices into the model's vocabulary, and their times.
        basses: (batch, segments) the pitch class under each chord.
        chord_keys: (batch, segments) the key in force under each chord.
        keys: indices into `theory.KEYS`, and their times. They mean nothing if no chord sounds.
        confidences: (batch, segments) of the chords, and `key_confidences` of the keys.
        posteriors: (batch, frames, labels).
        genres: each recording's, or an empty string, if the structure names genres.
    """

    chords: Segments
    basses: Tensor
    chord_keys: Tensor
    keys: Segments
    confidences: Tensor | None
    key_confidences: Tensor | None
    posteriors: Tensor | None
    genres: list[str] | None


class Labeller(SinglePrecision):
    """Only chords of `vocabulary` come out, and inversions only if it is not a reduced one.

    Attributes:
        basses: (labels, 12): the weight of each pitch class as the bass of a chord. Only the
            extended vocabulary has basses outside the chord.
    """

    shares: Tensor | None
    only_none: Tensor
    costs: Tensor
    basses: Tensor

    def __init__(self, model: ChordModel, vocabulary: Vocabulary | None = None) -> None:
        super().__init__()
        own = model.vocabulary
        self.decoder, self.key_tracker = ChordDecoder(model), KeyTracker(model)
        self.interpolate = model.config.decoding.interpolate
        self.inverts = vocabulary is None or vocabulary.includes(VOCABULARIES["full"])
        reduces = vocabulary is not None and not vocabulary.includes(own)
        only_none = torch.where(torch.arange(len(own)) == own.no_chord, 0.0, -math.inf)
        foreign = all(each.includes(VOCABULARIES["extended"]) for each in (own, vocabulary or own))
        basses = [_bass_weights(chord, foreign) for chord in own.chords]
        self.no_chord, self.placement = (
            own.no_chord,
            OnsetPlacement(STEP / model.front_end.sample_rate),
        )
        shares = reduction(own, vocabulary) if reduces else None
        self.register_buffer("shares", shares, False)
        self.register_buffer("only_none", only_none, False)
        self.register_buffer("costs", model.config.decoding.no_chord_cost * only_none.exp(), False)
        self.register_buffer("basses", torch.tensor(basses).float(), False)

    def forward(self, scores: Scores, frames: FrameBatch) -> Labels:
        decoded = self.decoder(self.restrict(scores.chords, frames.silent), scores, frames.lengths)
        times = frames.boundaries
        if self.interpolate:
            times = crossings(scores.chords, decoded.chords, times)
        chords = merge(decoded.chords, times)
        chords = merge(chords.labels, self.move_boundaries(chords, frames))
        key_path, key_posteriors = decoded.keys, decoded.key_posteriors
        if key_path is None:
            key_path, key_posteriors = self.key_tracker(scores, frames, decoded.chords)
        # A key changes where a chord does.
        edges = torch.cat([frames.boundaries[:, :-1], chords.times[:, -1:]], 1)
        keys = merge(key_path.masked_fill(decoded.chords < 0, -1), snap(edges, chords.times))
        return Labels(
            chords,
            self._basses(scores.bass, chords, frames.boundaries),
            keys.labels.gather(1, holding(keys, chords.times[:, :-1])),
            keys,
            _confidences(decoded.posteriors, chords, frames.boundaries),
            _confidences(key_posteriors, keys, frames.boundaries),
            decoded.posteriors,
            decoded.genres,
        )

    def restrict(self, chords: Tensor, silent: Tensor) -> Tensor:
        """Sum the chords that the vocabulary does not tell apart, and allow only `N` in silence."""
        shares = self.shares
        if shares is not None:
            chords = summed(chords, shares)
        return torch.where(silent[:, :, None], self.only_none, chords - self.costs)

    def move_boundaries(self, chords: Segments, frames: FrameBatch) -> Tensor:
        """The chords' (batch, segments + 1) times, moved. They keep their order and their ends."""
        times, onsets, beats = chords.times, frames.onsets, frames.beats
        if onsets is not None:
            # No onset marks the end of a chord, and chroma files in a batch have none at all.
            onsets, sounding = onsets.flatten(1), chords.labels != self.no_chord
            movable = torch.cat([sounding, sounding[:, -1:]], 1) & (onsets.amax(1)[:, None] > 0)
            times = self.placement(times, onsets, movable)
        if beats is not None:
            tracked = beats[:, :1] < frames.boundaries[:, -1:]
            times = torch.where(tracked, onto_beats(times, beats), times)
        return times

    def _basses(self, scores: Tensor | None, chords: Segments, boundaries: Tensor) -> Tensor:
        """The likeliest of each chord's own basses; without scores, the root."""
        if scores is None or not self.inverts:
            return chords.labels % 12
        chances = means(scores.softmax(2)[:, :, :12], chords, boundaries)
        return ((chances + 1e-30) * self.basses[chords.labels]).argmax(2)


@functools.lru_cache(4096)
def spell(vocabulary: Vocabulary, chord: int, bass: int, key: int) -> str:
    """The Harte label of one segment of `Labels`."""
    return vocabulary.chords[chord].over(bass).label(KEYS[key])


def _bass_weights(chord: Chord, foreign: bool) -> list[float]:
    outside = _FOREIGN_BASSES.get(chord.quality, ()) if foreign and not chord.extensions else ()
    weights = dict.fromkeys(outside, _FOREIGN_SHARE) | dict.fromkeys(chord.intervals, 1.0)
    return [weights.get((pitch - (chord.root or 0)) % 12, 0.0) for pitch in range(12)]


def _confidences(posteriors: Tensor | None, segments: Segments, times: Tensor) -> Tensor | None:
    return None if posteriors is None else confidences(posteriors, segments, times)
