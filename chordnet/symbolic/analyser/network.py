"""The analyser's model: a small network scores the frames and a semi-Markov model joins them."""

from functools import cache
from typing import NamedTuple

import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from chordnet.emissions.cyclic import CyclicLinear, Residual, change_basis, fourier_basis
from chordnet.locations import AUXILIARY_WEIGHTS
from chordnet.structure import Chain, SemiMarkov
from chordnet.symbolic.analyser.evidence import DEEP_BASS, FEATURES, RINGING
from chordnet.theory import VOCABULARIES

WEIGHTS = AUXILIARY_WEIGHTS / "analyser.safetensors"
VOCABULARY = VOCABULARIES["full"]
LONGEST = 32  # frames in a segment; a longer chord follows itself

_CHANNELS = 24
_DILATIONS = (1, 2, 4, 8, 16, 1)
_KEY_EVIDENCE = 0.1  # every frame sees much the same notes, so each counts for little
# Log-scores, chosen on the validation pieces of benchmarks/analyser.py.
_KEY_CHANGE, _CHORD_CHANGE = -3.0, -3.0
_NEITHER_MAJOR_NOR_MINOR, _THIRD_IN_SUSPENSION, _ROOT_IN_BASS = -2.0, -10.0, 1.0
_TRIAD_SHARE = 0.7  # of each score is pooled by triad, so that C and C7 do not split their vote


class FrameScores(NamedTuple):
    """Log-probabilities of (batch, frames, labels): 169 chords, 12 bass notes and 24 keys."""

    chords: Tensor
    bass: Tensor
    keys: Tensor


class Analyser(nn.Module):
    """Equivariant to transposition. `transitions` and `durations` are counted, not trained."""

    transitions: Tensor
    durations: Tensor

    def __init__(self) -> None:
        super().__init__()
        qualities = len(VOCABULARY.qualities)
        self.entry = CyclicLinear(FEATURES, _CHANNELS)
        self.blocks = nn.ModuleList(Residual(_CHANNELS, dilation) for dilation in _DILATIONS)
        # After the qualities come no chord, the bass, and the major and minor keys.
        self.exit = CyclicLinear(_CHANNELS, qualities + 4, gain=0.3)
        self.bias = nn.Parameter(torch.zeros(qualities + 4))
        self.register_buffer("transitions", torch.zeros(len(VOCABULARY), len(VOCABULARY)))
        self.register_buffer("durations", torch.zeros(LONGEST))

    def forward(self, evidence: Tensor) -> FrameScores:
        """evidence: (batch, frames, 12, FEATURES)."""
        basis = fourier_basis()
        hidden = self.entry(change_basis(basis, evidence.permute(0, 2, 3, 1).contiguous()))
        for block in self.blocks:
            hidden = block(hidden, None)
        scores = change_basis(basis.t(), self.exit(hidden)).permute(0, 3, 2, 1) + self.bias[:, None]
        chords = torch.cat([scores[:, :, :-4].flatten(2), scores[:, :, -4].mean(-1, True)], -1)
        bass, keys = scores[:, :, -3], scores[:, :, -2:].flatten(2)
        return FrameScores(chords.log_softmax(-1), bass.log_softmax(-1), keys.log_softmax(-1))

    def chords(self, scores: FrameScores, evidence: Tensor) -> SemiMarkov:
        count, rooted = len(VOCABULARY), VOCABULARY.chords[:-1]
        triads = torch.tensor([VOCABULARIES["majmin"].encode(c) for c in VOCABULARY.chords])
        kin = ((triads[:, None] == triads) & (triads >= 0)).float().fill_diagonal_(1)
        emissions = scores.chords.lerp((scores.chords.exp() @ kin + 1e-9).log(), _TRIAD_SHARE)
        emissions += _NEITHER_MAJOR_NOR_MINOR * (triads < 0)
        roots, ringing = torch.arange(count - 1) % 12, evidence[..., RINGING]
        third = torch.maximum(ringing.roll(-3, -1), ringing.roll(-4, -1))[..., roots]
        suspended = torch.tensor([chord.quality.startswith("sus") for chord in rooted])
        emissions[..., :-1] += _THIRD_IN_SUSPENSION * third * suspended
        emissions[..., :-1] += _ROOT_IN_BASS * evidence[..., roots, DEEP_BASS]
        transitions = self.transitions + _CHORD_CHANGE * (1 - torch.eye(count))
        return SemiMarkov(emissions, transitions, self.durations[:, None].expand(-1, count))

    def keys(self, scores: FrameScores) -> Chain:
        return Chain(_KEY_EVIDENCE * scores.keys, _KEY_CHANGE * (1 - torch.eye(24)))


@cache
def load_analyser() -> Analyser:
    with torch.random.fork_rng(devices=[]):  # leaves the caller's random numbers as they were
        analyser = Analyser()
    analyser.load_state_dict(load_file(WEIGHTS))
    return analyser.eval().requires_grad_(False)
