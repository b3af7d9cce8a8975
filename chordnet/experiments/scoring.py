"""Scoring one song in every way that the five texts do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from chordnet.data.songs import Song
from chordnet.evaluation.metrics import Tally, pool
from chordnet.evaluation.overlap import overlap_table
from chordnet.evaluation.significance import signed_rank
from chordnet.features import Example, Frames, Targets
from chordnet.model import ChordModel
from chordnet.model.decoders.genre import GenreChains
from chordnet.model.decoding import best_states
from chordnet.theory import Vocabulary, parse_chord

#: One song's figures. In seconds: `chords`, out of the time with a true chord, `precision`, out
#: of the time with a heard one, and `local_key`. In frames, with `N`: `frames` and `overlap`. For
#: the whole song: `key` and `genre`.
Marks = dict[str, Tally]


@dataclass(frozen=True)
class Track:
    """An example with `truth`, (frames, labels): the seconds of each chord inside each frame."""

    example: Example
    truth: Tensor

    @classmethod
    def of(cls, song: Song, frames: Frames, vocabulary: Vocabulary) -> "Track":
        times = frames.boundaries.numpy()
        truth = np.zeros((len(frames), len(vocabulary)), np.float32)
        for segment in song.chords:
            if (label := vocabulary.encode(parse_chord(segment.label))) >= 0:
                first, last = np.searchsorted(times, [segment.start, segment.end])
                first = max(first - 1, 0)
                covered = times[first : last + 1].clip(segment.start, segment.end)
                truth[first:last, label] += np.diff(covered)
        targets = Targets.at(frames.centres, song.chords, song.keys, vocabulary)
        seconds = frames.boundaries.diff().float()
        example = Example(song.name, frames.values, seconds, targets, song.genre)
        return cls(example, torch.from_numpy(truth))

    def excerpt(self, seconds: float, position: float) -> "Track":
        """About `seconds` long, from the start at a `position` of 0 to the end at 1."""
        whole = self.example
        count = min(math.ceil(seconds / float(whole.seconds.mean())), len(whole))
        first = round(position * (len(whole) - count))
        part = slice(first, first + count)
        values, targets = whole.values[part], whole.targets.take(part)
        example = replace(whole, values=values, seconds=whole.seconds[part], targets=targets)
        return Track(example, self.truth[part])


@torch.no_grad()
def mark(model: ChordModel, track: Track, no_chord: bool) -> Marks:
    """Decode and score. Unless `no_chord`, `N` is never heard, as in the texts that lack it."""
    example, structure = track.example, model.structure
    lengths = torch.tensor([len(example)])
    scores = model(example.values[None], lengths)
    if not no_chord:
        scores.chords[:, :, -1] = -math.inf
    states = best_states(model, scores, lengths, 1.0)[0]
    heard, truth = structure.chords_of(states), example.targets.chords
    sounding, known = heard != model.vocabulary.no_chord, truth >= 0
    right = float(track.truth.gather(1, heard[:, None])[sounding].sum())
    overlaps = torch.tensor(overlap_table(model.vocabulary))[truth[known], heard[known]]
    marks = {
        "chords": Tally(right, float(track.truth[:, :-1].sum())),
        "precision": Tally(right, float(track.truth[sounding].sum())),
        "frames": Tally(int((heard == truth).sum()), len(overlaps)),
        "overlap": Tally(float(overlaps.sum()), len(overlaps)),
    }
    if (keys := structure.keys_of(states)) is not None:
        marks |= _key_marks(keys, example.targets.keys, example.seconds)
    if isinstance(structure, GenreChains) and example.genre:
        genre = structure.genre(structure.distribution(scores, lengths))
        marks["genre"] = Tally(int(genre == example.genre), 1)
    return marks


def _key_marks(heard: Tensor, truth: Tensor, seconds: Tensor) -> Marks:
    """The global key is the local one that lasts longest."""
    known = truth >= 0
    if not known.any():
        return {}
    votes = torch.bincount(heard, seconds), torch.bincount(truth[known], seconds[known])
    return {
        "local_key": Tally(float(seconds[heard == truth].sum()), float(seconds[known].sum())),
        "key": Tally(int(votes[0].argmax() == votes[1].argmax()), 1),
    }


def total(songs: Sequence[Marks], figure: str) -> Tally:
    return pool(songs).get(figure, Tally())


def share(songs: Sequence[Marks], figure: str = "chords") -> float | None:
    """A figure over all the songs together; None if none of them has it."""
    return total(songs, figure).share


def difference(
    first: Sequence[Marks], second: Sequence[Marks], figure: str = "chords"
) -> float | None:
    """The p-value of Wilcoxon's test between two systems on the same songs."""
    pairs = [(share([a], figure), share([b], figure)) for a, b in zip(first, second, strict=True)]
    scored = [(a, b) for a, b in pairs if a is not None and b is not None]
    return signed_rank([a for a, _ in scored], [b for _, b in scored])
