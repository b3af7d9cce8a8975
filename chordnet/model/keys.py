"""Local keys, for the models whose structure does not name them."""

import functools

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features.batch import FrameBatch, group_sums, run_sums
from chordnet.model.chord_model import ChordModel
from chordnet.model.key_profiles import WINDOW
from chordnet.structure import Chain
from chordnet.theory import Vocabulary
from chordnet.theory.key_finding import key_scores

# Keys are decoded on runs of this many frames.
RUN_FRAMES = 4
# The weight of an emission's key scores beside the chords'. Having heard the whole song, they alone
# would hold on to its main key through a modulation.
SCORED_WEIGHT = 0.4
# With key profiles, these decide the mode. The chords and key scores count for only this much, as
# blues and rock put major chords under a minor melody.
_HARMONY_IN_MODE = 0.25
# Log-odds for minor, which is the rule outside chart pop. They fade as a recording outlasts 30 s.
_MINOR_PRIOR, _CLIP_SECONDS = 1.5, 30.0
# The profiles count both modes alike, but most whole songs are major. These log-odds grow as those
# fade. They choose between tonics, such as a key's and its relative minor's, and not the mode.
_MAJOR_PRIOR = 0.5


class KeyTracker(nn.Module):
    """A chain over the 24 keys, on evidence from the chords and from any key scores.

    A model's key profiles add theirs, and then decide the mode of each stretch in one key.
    """

    affinities: Tensor
    major_prior: Tensor

    def __init__(self, model: ChordModel) -> None:
        super().__init__()
        self.no_chord, self.run, self.weight = model.vocabulary.no_chord, RUN_FRAMES, SCORED_WEIGHT
        self.chain: nn.Module = KeyChain(model.config.decoding.key_change_cost)
        self.profiles, self.profile_weight = (
            model.key_profiles,
            model.config.decoding.key_profile_weight,
        )
        self.reach, self.harmony_in_mode = WINDOW // RUN_FRAMES // 2, _HARMONY_IN_MODE
        self.minor_prior, self.clip_seconds = _MINOR_PRIOR, _CLIP_SECONDS
        self.register_buffer("affinities", key_affinities(model.vocabulary), persistent=False)
        self.register_buffer("major_prior", _MAJOR_PRIOR * (torch.arange(24) < 12), False)

    def forward(
        self, scores: Scores, frames: FrameBatch, chords: Tensor
    ) -> tuple[Tensor, Tensor | None]:
        """Each frame's key and (batch, frames, 24) posteriors, given each frame's chord."""
        logits, scored = self.affinities[chords], scores.keys
        if scored is not None:
            logits = logits + self.weight * scored
        seconds = (frames.boundaries[:, 1:] - frames.boundaries[:, :-1]).float()
        sounding = (seconds * (chords != self.no_chord))[:, :, None]
        runs = torch.arange(chords.shape[1], device=chords.device) // self.run
        count, modal = (chords.shape[1] + self.run - 1) // self.run, logits
        brevity = 1 / (sounding.sum(1, keepdim=True) / self.clip_seconds).clamp(min=1.0)
        if self.profiles is not None:
            chroma = group_sums(frames.values * sounding, runs[None], count).transpose(1, 2)
            chroma = nn.functional.pad(chroma, [self.reach, self.reach])
            around = nn.functional.avg_pool1d(chroma, 2 * self.reach + 1, 1).transpose(1, 2)
            heard = self.profiles(self.reach * around).index_select(1, runs)
            modal = heard + self.harmony_in_mode * logits
            logits = logits + self.profile_weight * heard + (1 - brevity) * self.major_prior
        logs = logits.log_softmax(2)
        evidence = group_sums(logs * sounding, runs[None], count)
        lengths = (frames.lengths + self.run - 1) // self.run
        keys, marginals = self.chain(evidence, lengths, scored is None)
        # An emission that scores keys has heard the whole song, so its frames are not independent
        # evidence, and the chain would be all but certain. Each frame's own probabilities stand in.
        posteriors: Tensor | None = None
        if scored is not None:
            posteriors = logs.exp()
        elif marginals is not None:
            posteriors = marginals.index_select(1, runs)
        keys = keys.index_select(1, runs)
        if self.profiles is not None:
            return self._with_modes(keys, logs.exp(), modal, sounding, brevity)
        return keys, posteriors

    def _with_modes(
        self, keys: Tensor, chances: Tensor, modal: Tensor, sounding: Tensor, brevity: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The keys and their posteriors, with each run's mode from its mean `modal` logits."""
        tonics, odds = keys.clamp(min=0) % 12, modal[:, :, 12:] - modal[:, :, :12]
        totals = run_sums(torch.cat([sounding, odds * sounding], 2), keys)
        odds = totals[:, :, 1:] / totals[:, :, :1].clamp(min=1e-6) + self.minor_prior * brevity
        minor = odds.gather(2, tonics[:, :, None])[:, :, 0] > 0
        on_tonic = chances[:, :, :12] + chances[:, :, 12:]
        posteriors = torch.cat([on_tonic * (-odds).sigmoid(), on_tonic * odds.sigmoid()], 2)
        return tonics + 12 * minor.long(), posteriors


class KeyChain(nn.Module):
    """Every change of key has the same cost. Export replaces this module."""

    transitions: Tensor

    def __init__(self, cost: float) -> None:
        super().__init__()
        self.register_buffer("transitions", cost * (torch.eye(24) - 1), persistent=False)

    def forward(
        self, evidence: Tensor, lengths: Tensor, marginals: bool
    ) -> tuple[Tensor, Tensor | None]:
        chain = Chain(evidence, self.transitions, lengths)
        return chain.viterbi(), chain.marginals() if marginals else None


@functools.cache
def key_affinities(vocabulary: Vocabulary) -> Tensor:
    """(labels, 24): `key_scores` of each chord."""
    return torch.tensor([key_scores(chord) for chord in vocabulary.chords])
