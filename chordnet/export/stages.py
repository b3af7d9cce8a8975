"""What `Transcriber` does, as modules on plain tensors, which both exporters can compile.

No stage here has a loop or a shape that depends on values. Each format supplies those itself:
the resampler, the chunking, the dynamic programmes and the search for runs.
"""

import copy

import torch
from torch import Tensor, nn

from chordnet.errors import UsageError
from chordnet.export.segments import KeyEvidence, Naming, run_sums
from chordnet.features import Frames
from chordnet.features.grids import FixedGrid, Grid, TimedGrid
from chordnet.model import ChordModel
from chordnet.model.decoders.chain import ChordChain
from chordnet.model.decoders.durations import DurationModels
from chordnet.model.decoders.semi_markov import ChordSemiMarkov
from chordnet.model.decoding import families, reduction
from chordnet.theory import Vocabulary

# Lower than any score, and unlike -inf safe to multiply by 0.
_IMPOSSIBLE = -1e30


class Stages:
    """A copy of a model, taken apart.

    Attributes:
        transitions: (labels, labels) between chords, and `key_transitions` between keys.
        durations: (models, longest, labels), of which the likeliest model decodes. A chain is the
            case of one model with one row of zeros.
    """

    def __init__(self, model: ChordModel, vocabulary: Vocabulary | None) -> None:
        model = copy.deepcopy(model).cpu().eval().requires_grad_(False)
        self.config, grid, structure = model.config, model.extractor.grid, model.structure
        if type(grid) not in (FixedGrid, TimedGrid):
            raise refusal(f"grid: {self.config.grid.kind}", "it needs beat tracking")
        if type(structure) not in (ChordChain, ChordSemiMarkov, DurationModels):
            accepted = "accepted: chain, semi-markov, durations"
            raise refusal(f"structure: {self.config.structure.kind}", accepted)
        self.front_end = model.extractor.front_end.eval().requires_grad_(False)
        self.features, self.emission = model.features, model.emission
        for stage in self.features:
            # It served to build the model, and TorchScript would try to compile its class.
            del stage.layout
        seconds = self.front_end.hop / self.front_end.sample_rate
        pooled = _pooled(grid, seconds)
        probe = model(torch.zeros(1, 8, self.front_end.layout.size), torch.tensor([8]))
        self.framing, self.scoring = Framing(model, pooled), Scoring(model)
        self.preparing = Preparing(model, vocabulary)
        self.key_evidence = KeyEvidence(model, probe.keys is not None, seconds, pooled)
        self.naming = Naming(model, vocabulary, probe.bass is not None, seconds, pooled)
        weight, transitions = float(model.calibration[0]), structure.transition_matrix()
        assert transitions is not None
        self.transitions = weight * transitions
        spans = torch.atleast_2d(getattr(structure, "durations", torch.zeros(1)))
        self.durations = (weight * spans[:, :, None]).repeat(1, 1, len(model.vocabulary))
        if len(spans) > 1 and self.config.decoding.method != "viterbi":
            raise refusal("posterior decoding with several duration models", "accepted: viterbi")
        self.key_transitions = self.config.decoding.key_change_cost * (torch.eye(24) - 1)

    def parts(self) -> dict[str, nn.Module]:
        """The model's own modules, by their names in its config."""
        names = [f"features: {part.kind}" for part in self.config.features] + ["context"]
        return {
            f"front_end: {self.config.front_end.kind}": self.front_end,
            **dict(zip(names, self.features, strict=False)),
            f"emission: {self.config.emission.kind}": self.emission,
        }


def refusal(part: str, reason: str) -> UsageError:
    return UsageError(f"{part} cannot be exported; {reason}")


def _pooled(grid: Grid, seconds: float) -> int:
    """How many frames of this length a regular grid makes into one."""
    times = torch.arange(2**16, dtype=torch.float64) * seconds
    return int(grid.starts(Frames(times[1:, None], times, times[1:] < 0), None)[1])


class Framing(nn.Module):
    """The front end's `analyse` rows to the emission's input, and which frames are silent."""

    def __init__(self, model: ChordModel, pooled: int) -> None:
        super().__init__()
        self.front_end, self.features = model.extractor.front_end, model.features
        self.pooled = pooled

    def forward(self, analysed: Tensor) -> tuple[Tensor, Tensor]:
        values, silent, _ = self.front_end.conclude(analysed, None)
        if self.pooled > 1:
            sizes = run_sums(torch.ones_like(values[:, :1]), self.pooled)
            values = run_sums(values, self.pooled) / sizes
            silent = (run_sums(silent[:, None].float(), self.pooled) / sizes)[:, 0] > 0.5
        lengths = torch.full([1], values.shape[0], dtype=torch.long)
        values = values[None]
        for stage in self.features:
            values = stage(values, lengths)
        return values[0], silent


class Scoring(nn.Module):
    """(frames, labels + 13 + 24): chord, bass and key scores, with zeros for what is not scored."""

    def __init__(self, model: ChordModel) -> None:
        super().__init__()
        self.emission = model.emission

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        scores = self.emission(values[None], lengths)
        bass, keys = scores.bass, scores.keys
        if bass is None:
            bass = torch.zeros(1, values.shape[0], 13)
        if keys is None:
            keys = torch.zeros(1, values.shape[0], 24)
        return torch.cat([scores.chords, bass, keys], 2)[0]


class Preparing(nn.Module):
    """The scores to decode: `decoding.prepare`, then `decoding.favour_triads`."""

    shares: Tensor
    kin: Tensor
    unreached: Tensor
    only_none: Tensor

    def __init__(self, model: ChordModel, vocabulary: Vocabulary | None) -> None:
        super().__init__()
        own = model.vocabulary
        self.labels, self.triad_weight = len(own), model.config.decoding.triad_weight
        self.reduces = vocabulary is not None and not set(own.qualities) <= set(
            vocabulary.qualities
        )
        self.register_buffer("shares", reduction(own, vocabulary or own).clone())
        self.register_buffer("kin", (families(own)[:, None] == families(own)).float())
        self.register_buffer("unreached", _IMPOSSIBLE * (self.shares.sum(0) == 0))
        self.register_buffer("only_none", _IMPOSSIBLE * (torch.arange(len(own)) != own.no_chord))

    def forward(self, scores: Tensor, silent: Tensor) -> Tensor:
        chords = scores[:, : self.labels]
        if self.reduces:
            chords = _log_sums(chords, self.shares) + self.unreached
        chords = torch.where(silent[:, None], self.only_none, chords)
        if self.triad_weight > 0:
            triads = _log_sums(chords, self.kin)
            chords = (1 - self.triad_weight) * chords + self.triad_weight * triads
        return chords


def _log_sums(chords: Tensor, shares: Tensor) -> Tensor:
    peak = chords.amax(1, keepdim=True)
    return ((chords - peak).exp() @ shares).clamp(min=1e-30).log() + peak
