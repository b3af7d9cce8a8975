"""A semi-Markov model of chords that the scorer's key and change heads guide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features import Example, Targets
from chordnet.features.batch import run_sums
from chordnet.model.decoders.base import Structure, Tables
from chordnet.model.decoders.counts import from_roots, segments, shares
from chordnet.model.decoders.relative import in_every_key
from chordnet.model.decoders.transitions import Transitions
from chordnet.settings import bounded
from chordnet.structure import SemiMarkov
from chordnet.structure.checks import inside
from chordnet.theory import VOCABULARIES, Chord, Vocabulary

_PLAIN = ("maj", "min", "7", "maj7", "min7", "dim", "aug", "sus4", "sus2")
_TRIADS = VOCABULARIES["majmin"]


class GuidedSemiMarkov(Structure):
    """Segments of plain chords, each of which then takes the likeliest of its finer names.

    A state stands for every label that contains it, so C7 for C9 too. A power chord or a single
    note counts for both triads on its root. With so few states, decoding stays fast.

    A path scores, for each segment: its duration; the move into it, by interval and qualities;
    that move again as triads in the recording's key; and the change head at its first frame. Each
    frame scores its chord, that chord's triad, and the triad's place in the local key.
    An emission that has no key or change head leaves those terms out.
    """

    @dataclass(frozen=True)
    class Settings:
        """`longest` is in frames; a chord that lasts longer follows itself. `triad_weight` is as
        in `decoding`, which this replaces.

        Three factors apply outside training. A power chord or a single note has to be `bare_odds`
        times as likely as the triad, as most labels name a third even where none is played.
        A chord's probability is spread over all the places where it might start and end, so the
        single best path would drop short chords: the frames count `sharpness` times as much.
        Moves and durations count for `prior_weight`."""

        longest: int = bounded(32, 1, 1024)
        triad_weight: float = bounded(0.5, 0, 1)
        bare_odds: float = bounded(8.0, 1e-3, 1e6)
        sharpness: float = bounded(6.0, 0.01, 100)
        prior_weight: float = bounded(1.0, 0, 100)

    names_finely = True
    labels: Tensor
    members: Tensor
    relatives: Tensor
    discounts: Tensor
    owners: Tensor
    triads: Tensor
    roots: Tensor

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        plain = Vocabulary("plain", tuple(q for q in vocabulary.qualities if q in _PLAIN))
        self.plain, self.triad_weight = plain, settings.triad_weight
        self.sharpness, self.prior_weight = settings.sharpness, settings.prior_weight
        self.transitions = Transitions("transposition", plain)
        self.durations = nn.Parameter(torch.zeros(settings.longest))
        # Flat, so that no optimiser takes them for a layer's matrices.
        self.moves_in_key = nn.Parameter(torch.zeros(2 * len(_TRIADS) ** 2))
        self.stays_in_key = nn.Parameter(torch.zeros(2 * len(_TRIADS)))
        # Most of their cells are seldom seen. At the full rate of learning they would hold noise.
        self.pace = 0.15
        # Neighbouring frames are far from independent evidence, so each counts for a fraction.
        self.log_emission_scale = nn.Parameter(torch.tensor(math.log(0.1)))
        self.change_weight = nn.Parameter(torch.tensor(0.9))

        members = torch.zeros(len(vocabulary), len(plain))
        for label, chord in enumerate(vocabulary.chords):
            bare = 0 < len(chord.intervals) < 3
            for each in (
                [Chord(chord.root, third) for third in _TRIADS.qualities] if bare else [chord]
            ):
                members[label, plain.nearest(each)[0]] = 1.0
        shared = members.sum(1) > 1
        # A state with a major or minor triad is kin to the others that have it.
        kin = torch.tensor([_TRIADS.encode(chord) for chord in plain.chords])
        kin = torch.where(kin < 0, len(_TRIADS) + torch.arange(len(plain)), kin)
        for name, table in (
            ("labels", torch.tensor([vocabulary.encode(chord) for chord in plain.chords])),
            ("members", members),
            ("relatives", (members @ (kin[:, None] == kin).float()).clamp(max=1)),
            ("discounts", torch.where(shared, 1 / settings.bare_odds, 1.0)),
            ("owners", members.argmax(1).masked_fill(shared, -1)),
            ("triads", torch.tensor([_TRIADS.nearest(chord)[0] for chord in plain.chords])),
            ("roots", from_roots(_TRIADS)),
        ):
            self.register_buffer(name, table, persistent=False)

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> SemiMarkov:
        with torch.autocast(scores.chords.device.type, enabled=False):
            emissions, moves, durations, starts = self.tables(
                scores.chords, scores, lengths, weight
            )
        return SemiMarkov(emissions, moves, durations[0], lengths, starts=starts)

    def tables(self, chords: Tensor, scores: Scores, lengths: Tensor, weight: float) -> Tables:
        emissions, moves = self._evidence(chords.float()), self.transitions()
        prior = weight if self.training else weight * self.prior_weight
        keys, changes = scores.keys, scores.changes
        if keys is not None:
            local = keys.detach().float().softmax(2) * inside(lengths, keys.shape[1])[:, :, None]
            stays = self.stays_in_key.view(2, -1)[:, self.roots[:, self.triads]].flatten(0, 1)
            emissions = emissions + local @ (prior * self.pace**2 * stays)
            count = self.roots.shape[1]
            in_key = in_every_key(self.moves_in_key.view(2, count, count), self.roots)
            mixed = (local.sum(1) / lengths[:, None] @ in_key.flatten(1)).view(-1, count, count)
            moves = moves + self.pace * mixed.index_select(1, self.triads).index_select(
                2, self.triads
            )
        starts: Tensor | None = None
        if changes is not None:
            starts = weight * self.change_weight * changes.float()
        durations = prior * self.durations[None, :, None].expand(-1, -1, emissions.shape[2])
        return Tables(emissions, prior * moves, durations, starts)

    def _evidence(self, chords: Tensor) -> Tensor:
        """(batch, frames, states), and -inf where every label of a state is ruled out."""
        # Subnormal numbers are slow to compute with, and these would not count anyway.
        chances = (chords - chords.amax(2, keepdim=True).detach()).clamp(min=-60.0).exp()
        chances = chances.masked_fill(chords == -math.inf, 0.0)
        own, kindred = chances @ self.members, chances @ self.relatives
        blend = torch.lerp((own + 1e-30).log(), (kindred + 1e-30).log(), self.triad_weight)
        scale = self.log_emission_scale.exp() * (1.0 if self.training else self.sharpness)
        return (scale * blend).masked_fill(own == 0, -math.inf)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        longest = len(self.durations)
        cut = [segments(self.states(example.targets), longest) for example in examples]
        self.transitions.fit((states for states, _ in cut), 0.5)
        spans = torch.cat([spans[states >= 0] for states, spans in cut])
        self.durations.copy_(shares(torch.bincount(spans - 1, minlength=longest) + 0.5).log())
        # The change head already knows how rare a change is, so the counts only rank the choices.
        self.durations.sub_(self.durations.max()).mul_(0.5)
        self.transitions.scores.sub_(self.transitions.scores.max()).mul_(0.3)

    def states(self, targets: Targets) -> Tensor:
        return self.owners[targets.chords].masked_fill(targets.chords < 0, -1)

    def chords_of(self, states: Tensor) -> Tensor:
        return self.labels[states].masked_fill(states < 0, -1)

    def name(self, states: Tensor, chords: Tensor) -> Tensor:
        chances = run_sums(chords.softmax(2), states) + 1e-30
        return (
            (chances * self.discounts * self.members.t()[states])
            .argmax(2)
            .masked_fill(states < 0, -1)
        )

    def transition_matrix(self) -> Tensor:
        owners = self.members.argmax(1)
        return self.transitions()[owners][:, owners]
