"""Scoring songs in every way that the texts do, with intervals."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from chordnet.data.batches import collate
from chordnet.data.songs import Song
from chordnet.evaluation.metrics import Tally, pool
from chordnet.evaluation.overlap import overlap_table
from chordnet.evaluation.significance import bootstrap_margin, signed_rank
from chordnet.experiments.tables import percent
from chordnet.features import Example, Frames, Targets
from chordnet.model import ChordModel
from chordnet.model.decoders.genre import GenreChains
from chordnet.model.decoding import best_states
from chordnet.theory import Vocabulary, parse_chord
from chordnet.training.losses import LOSSES

#: One song's figures. In seconds: `chords`, out of the time with a true chord, `precision`, out
#: of the time with a heard one, and `local_key`. In frames, with `N`: `frames` and `overlap`. For
#: the whole song: `key` and `genre`.
Figures = dict[str, Tally]


@dataclass(frozen=True)
class TimedExample:
    """An example with `truth`, (frames, labels): the seconds of each chord inside each frame."""

    example: Example
    truth: Tensor

    @classmethod
    def of(cls, song: Song, frames: Frames, vocabulary: Vocabulary) -> "TimedExample":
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

    def excerpt(self, seconds: float, position: float) -> "TimedExample":
        """About `seconds` long, from the start at a `position` of 0 to the end at 1."""
        whole = self.example
        count = min(math.ceil(seconds / float(whole.seconds.mean())), len(whole))
        first = round(position * (len(whole) - count))
        part = slice(first, first + count)
        values, targets = whole.values[part], whole.targets.take(part)
        example = replace(whole, values=values, seconds=whole.seconds[part], targets=targets)
        return TimedExample(example, self.truth[part])


@dataclass(frozen=True)
class SongScores:
    """A system's figures on each of some songs. `+` pools folds, halves or permutations."""

    songs: tuple[tuple[Song, Figures], ...] = ()

    def __add__(self, other: "SongScores") -> "SongScores":
        return SongScores(self.songs + other.songs)

    def only(self, songs: Iterable[Song]) -> "SongScores":
        sources = {song.source for song in songs}
        return SongScores(tuple(pair for pair in self.songs if pair[0].source in sources))

    def total(self, figure: str = "chords") -> Tally:
        return pool(figures for _, figures in self.songs).get(figure, Tally())

    def share(self, figure: str = "chords") -> float:
        """Over all the songs together; 0 if none of them has the figure."""
        return self.total(figure).share or 0.0

    def interval(self, figure: str = "chords") -> str:
        """The share in percent, ± half of its 95% interval. Empty if no song has the figure."""
        return percent(self.total(figure).share, bootstrap_margin(self._by_group(figure)))

    def gain(self, baseline: "SongScores", figure: str = "chords") -> str:
        """The points by which this is above `baseline` on the same songs, with their interval."""
        if not self.total(figure).possible:
            return ""
        margin = bootstrap_margin(self._by_group(figure), baseline._by_group(figure))
        return percent(self.share(figure) - baseline.share(figure), margin, signed=True)

    def wilcoxon(self, baseline: "SongScores", figure: str = "chords") -> float | None:
        """The p-value of the signed-rank test, over songs."""
        pairs = [
            (ours[figure].share, theirs[figure].share)
            for (_, ours), (_, theirs) in zip(self.songs, baseline.songs, strict=True)
            if figure in ours and figure in theirs
        ]
        scored = [(a, b) for a, b in pairs if a is not None and b is not None]
        return signed_rank([a for a, _ in scored], [b for _, b in scored])

    def _by_group(self, figure: str) -> list[Tally]:
        """An artist's songs are alike, so they are resampled together."""
        totals = pool({song.group: figures.get(figure, Tally())} for song, figures in self.songs)
        return [totals[group] for group in sorted(totals)]


@torch.no_grad()
def score_song(model: ChordModel, song: TimedExample, no_chord: bool) -> Figures:
    """Decode and score. Unless `no_chord`, `N` is never heard, as in the texts that lack it."""
    example, structure = song.example, model.structure
    lengths = torch.tensor([len(example)])
    scores = model(example.values[None], lengths)
    if not no_chord:
        scores.chords[:, :, -1] = -math.inf
    states = best_states(model, scores, lengths, 1.0)[0]
    heard, truth = structure.chords_of(states), example.targets.chords
    sounding, known = heard != model.vocabulary.no_chord, truth >= 0
    right = float(song.truth.gather(1, heard[:, None])[sounding].sum())
    overlaps = _overlaps(model.vocabulary)[truth[known], heard[known]]
    figures = {
        "chords": Tally(right, float(song.truth[:, :-1].sum())),
        "precision": Tally(right, float(song.truth[sounding].sum())),
        "frames": Tally(int((heard == truth).sum()), len(overlaps)),
        "overlap": Tally(float(overlaps.sum()), len(overlaps)),
    }
    if (keys := structure.keys_of(states)) is not None:
        figures |= _key_figures(keys, example.targets.keys, example.seconds)
    if isinstance(structure, GenreChains) and example.genre:
        genre = structure.genre(structure.distribution(scores, lengths))
        figures["genre"] = Tally(int(genre == example.genre), 1)
    return figures


@torch.no_grad()
def score_objective(model: ChordModel, song: TimedExample) -> Figures:
    """`objective`: what training minimises, for each labelled frame."""
    batch = collate([song.example])
    loss = LOSSES[model.config.training.loss](model, model(batch.values, batch.lengths), batch)
    return {"objective": Tally(float(loss), int((batch.targets.bass >= 0).sum()))}


@functools.cache
def _overlaps(vocabulary: Vocabulary) -> Tensor:
    return torch.tensor(overlap_table(vocabulary))


def _key_figures(heard: Tensor, truth: Tensor, seconds: Tensor) -> Figures:
    """The global key is the local one that lasts longest."""
    known = truth >= 0
    if not known.any():
        return {}
    votes = torch.bincount(heard, seconds), torch.bincount(truth[known], seconds[known])
    return {
        "local_key": Tally(float(seconds[heard == truth].sum()), float(seconds[known].sum())),
        "key": Tally(int(votes[0].argmax() == votes[1].argmax()), 1),
    }
