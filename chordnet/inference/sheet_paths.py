"""The paths through a chord sheet: jump alignment as a semi-Markov model, with a way off the sheet.

Scores are log-probabilities times seconds, so a cost of 1 takes a second at odds of e to repay.
"""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from chordnet.emissions import Scores
from chordnet.features import FrameBatch
from chordnet.features.frames import NO_BASS
from chordnet.io.sheets import ChordSheet
from chordnet.model.decoding import families
from chordnet.structure import Chain, SemiMarkov
from chordnet.theory import Chord, Vocabulary

# Decoding takes frames · states² steps. A sheet with too many chords for these limits is folded.
_MAX_STEPS, _MAX_STATES = 4e9, 1500
# A chord is brief below the first, and pays for a start again after the second.
_BRIEF_SECONDS, _LONGEST_SECONDS = 0.75, 3.0
# The logit of a change at any frame, for a model that has no opinion.
_CHANGE_LOGIT = -3.0
# A chord that scores this far below the best, a second, does not count as heard.
_UNHEARD = 2.5


@dataclass(frozen=True)
class Costs:
    """Chosen on Billboard's `valid` songs.

    Attributes:
        skip: of passing over one chord.
        jump: from the end of a line to the start of any line, and of starting or ending inside.
        leap: from anywhere to anywhere.
        leave: of leaving the sheet, and `away` of each second off it.
        change: of a change of chord off the sheet.
        foreign: of each second of a chord that is nowhere in the sheet.
        brief: of each factor of e by which a chord is brief, and `linger` of every three seconds.
        onset: the weight of the model's logit of a change, to which `bonus` is then added.
        balance: how far each chord's share of the recording is pulled to its share of the sheet.
        exact, triad, root, bass: the weight of each in the score of a chord.
    """

    skip: float = 5.0
    jump: float = 5.0
    leap: float = 10.0
    leave: float = 4.0
    away: float = 1.5
    change: float = 1.2
    foreign: float = 2.0
    brief: float = 1.5
    linger: float = 1.5
    onset: float = 0.4
    bonus: float = 1.0
    balance: float = 0.5
    exact: float = 0.3
    triad: float = 0.5
    root: float = 0.2
    bass: float = 0.25


class Graph(NamedTuple):
    """The state of each of a sheet's chords, each state's first chord, and (from, to) scores."""

    states: list[int]
    places: list[int]
    moves: Tensor


def graph(sheet: ChordSheet, frames: int, costs: Costs, coarse: bool = False) -> Graph:
    """A state for each chord of the sheet; if they are too many, like lines share their states.

    If they are still too many, or `coarse` is asked for, like chords share one.
    """
    numbers: dict[Hashable, int] = {}
    chords = [numbers.setdefault(c, len(numbers)) for line in sheet.lines for c in line.chords]
    lines = [(numbers.setdefault(x.chords, len(numbers)), len(x.chords)) for x in sheet.lines]
    in_lines = [(line, place) for line, size in lines for place in range(size)]
    limit = 0 if coarse else min(_MAX_STATES, (_MAX_STEPS / frames) ** 0.5) / 2
    foldings: list[Sequence[Hashable]] = [range(len(chords)), in_lines]
    names = next((each for each in foldings if len(set(each)) <= limit), chords)
    firsts: dict[Hashable, int] = {}
    first = [firsts.setdefault(name, place) for place, name in enumerate(names)]
    places, states = torch.tensor(first).unique(return_inverse=True)
    ends = torch.tensor(list(itertools.accumulate(size for _, size in lines)))
    moves = torch.full((len(places), len(places)), -costs.leap, dtype=torch.float32)
    moves[states[ends - 1].unique()[:, None], states[ends % len(states)].unique()] = -costs.jump
    moves[states[:-2], states[2:]] = -costs.skip
    # Of verses with the same chords, the nearest wins, and so keeps its words.
    moves -= 0.05 * (places[:, None] - places).abs() / len(states)
    moves[states[:-1], states[1:]] = 0.0
    return Graph(states.tolist(), places.tolist(), moves.fill_diagonal_(0.0))


def fit_of(net: Graph, path: Tensor, shortfalls: Tensor) -> float:
    """From 0 to 1: the geometric mean of how much is in the sheet's order, and how much is used.

    Any song can be pieced together from a sheet in its key, but only by jumping among a few lines.

    Args:
        path: (frames,) labels of `Evidence.paths`, at the frames where a chord sounds.
        shortfalls: (frames,) how far its chord scores below the best one.
    """
    if not len(path):
        return 0.0
    size, (runs, frames) = len(net.places), path.unique_consecutive(return_counts=True)
    heard = (runs < size) & (torch.segment_reduce(shortfalls, "mean", lengths=frames) < _UNHEARD)
    in_order = (net.moves[runs[:-1] % size, runs[1:] % size] == 0) & heard[:-1] & heard[1:]
    # An excerpt cannot use more of the sheet than it has chords.
    used = len(runs[heard].unique()) / min(size, len(runs))
    return float((in_order.sum() + 1) / len(runs) * used) ** 0.5


class Evidence:
    """What a model's `scores` for one recording, a batch of one, say about paths through sheets."""

    def __init__(
        self, scores: Scores, frames: FrameBatch, vocabulary: Vocabulary, costs: Costs
    ) -> None:
        self._vocabulary, self._costs, self._silent = vocabulary, costs, frames.silent[0]
        self._chances = scores.chords[0].float().softmax(1)
        self._basses = None if scores.bass is None else scores.bass[0].float().softmax(1)
        self.seconds = seconds = frames.boundaries[0].diff().float()
        changes = _CHANGE_LOGIT + 0 * seconds if scores.changes is None else scores.changes[0]
        self._starts = costs.onset * changes.float() + costs.bonus
        step = max(float(seconds.median()), 0.02)
        spans = step * torch.arange(1, round(_LONGEST_SECONDS / step) + 2, device=seconds.device)
        self._durations = costs.brief * (spans / _BRIEF_SECONDS).log().clamp(max=0)

    def of(self, chords: Sequence[Chord]) -> Tensor:
        """(frames, chords): scores a second for any chords, even those outside the vocabulary.

        Sheets simplify, and a rare chord is never likely, so a chord's triad and root count too.
        """
        vocabulary, costs, chances = self._vocabulary, self._costs, self._chances
        labels, members = torch.arange(len(vocabulary)), torch.zeros(len(vocabulary), len(chords))
        for column, chord in enumerate(chords):
            members[list(vocabulary.nearest(chord)), column] = 1.0
        roots = (labels % 12).masked_fill(labels == vocabulary.no_chord, -1)
        kinships = (costs.exact, labels), (costs.triad, families(vocabulary)), (costs.root, roots)
        total = chances.new_zeros(len(chances), len(chords))
        for weight, kin in kinships:
            related = ((kin[:, None] == kin).float() @ members).clamp(max=1)
            total += weight * (chances @ related.to(chances.device) + 1e-4).log()
        if self._basses is not None:
            basses = [NO_BASS if c.root is None else c.bass_pitch_class for c in chords]
            total += costs.bass * (self._basses[:, basses] + 1e-4).log()
        sounding = total.new_tensor([chord.root is not None for chord in chords])
        return torch.where(self._silent[:, None], -100 * sounding, total)

    def balanced(self, rates: Tensor, counts: list[int]) -> Tensor:
        """Favour the chords that the model hears less often than the sheet has them.

        The first `len(counts)` columns of `rates` are `N` and then the sheet's chords.
        """
        heard, written = rates[:, : len(counts)].softmax(1).mean(0), rates.new_tensor(counts)
        wanted, found = (x[1:] / x[1:].sum().clamp(min=1e-9) + 0.02 for x in (written, heard))
        bias = self._costs.balance * (wanted / found).log()
        return rates + torch.nn.functional.pad(bias, (1, rates.shape[1] - len(counts)))

    def freely(self, rates: Tensor, known: int) -> tuple[Tensor, Tensor]:
        """The best chords in any order, favouring the first `known`, and their scores a second.

        The first chord is `N`, which sheets do not write, so it costs nothing to be away for.
        """
        order, costs = torch.arange(rates.shape[1], device=rates.device), self._costs
        rates = rates - costs.foreign * (order >= known)
        changes = -costs.change * (order[:, None] != order)
        path = Chain((rates * self.seconds[:, None])[None], changes).viterbi()[0]
        return path, rates.gather(1, path[:, None])[:, 0] - costs.away * (path > 0)

    def paths(self, on: Tensor, off: Tensor, moves: Tensor, scale: float = 1.0) -> SemiMarkov:
        """Label s plays the sheet's state s, and `states + s` keeps that place while off the sheet.

        Args:
            on: (frames, states) scores a second of the sheet's chords.
            off: (frames,) those of what is played off the sheet.
            moves: those of a `Graph`.
        """
        moves, costs = moves.to(on.device), self._costs
        table = torch.cat([moves, moves - costs.leave], 1).repeat(2, 1)
        table.fill_diagonal_(-costs.linger)
        place = torch.arange(len(moves), device=on.device).repeat(2)
        emissions = torch.cat([on, off[:, None].expand_as(on)], 1).mul_(self.seconds[:, None])
        emissions[-1] -= costs.jump * (place < len(moves) - 1)
        return SemiMarkov(
            emissions.mul_(scale)[None],
            scale * table,
            scale * self._durations[:, None].expand(-1, len(table)),
            initial=-scale * costs.jump * (place > 0),
            starts=scale * self._starts[None],
        )
