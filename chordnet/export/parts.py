"""A copy of the pipeline that a compiler can take, with the format's own dynamic programmes."""

import copy
from typing import Any

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.errors import UsageError
from chordnet.features.grids import RegularGrid
from chordnet.model import ChordModel, Pipeline
from chordnet.model.decoders import STRUCTURES
from chordnet.model.decoders.base import DecodedBatch, Structure, Tables
from chordnet.model.decoding import families, favour_triads
from chordnet.model.labels import Labels, spell
from chordnet.theory import KEYS, Vocabulary


def portable(model: ChordModel, vocabulary: Vocabulary | None, solver: Any) -> Pipeline:
    """`solver(method)` is a module from `Tables` and lengths to (batch, frames) states."""
    config = model.config
    if not isinstance(model.extractor.grid, RegularGrid):
        raise refusal(f"grid: {config.grid.kind}", "it needs beat tracking")
    if not _has_tables(type(model.structure)):
        accepted = ", ".join(name for name, kind in STRUCTURES.items() if _has_tables(kind))
        raise refusal(f"structure: {config.structure.kind}", f"accepted: {accepted}")
    pipeline: Any = Pipeline(copy.deepcopy(model).cpu().requires_grad_(False), vocabulary)
    if config.decoding.method != "viterbi" and len(probe_tables(pipeline.model).durations) > 1:
        raise refusal("posterior decoding with several duration models", "accepted: viterbi")
    tracker = pipeline.labeller.key_tracker
    tracker.chain = _KeyChain(tracker.chain.transitions, solver("viterbi"))
    pipeline.labeller.decoder = _ChordDecoder(pipeline.model, solver(config.decoding.method))
    return pipeline.eval()


def probe_tables(model: ChordModel) -> Tables:
    """The structure's tables for a moment of silence, to learn their sizes."""
    lengths = torch.tensor([8])
    scores = model(torch.zeros(1, 8, model.front_end.layout.size), lengths)
    return model.structure.tables(scores.chords, scores, lengths, 1.0)


def config_parts(model: ChordModel) -> dict[str, nn.Module]:
    """The model's own modules, by their names in its config."""
    names = [f"features: {part.kind}" for part in model.config.features] + ["context"]
    return {
        **dict(zip(names, model.features, strict=False)),
        f"emission: {model.config.emission.kind}": model.emission,
    }


def refusal(part: str, reason: str) -> UsageError:
    return UsageError(f"{part} cannot be exported; {reason}")


class Spelling(nn.Module):
    """`spell` as a table: the starts, the ends and the positions in `names` of a batch of one."""

    table: Tensor

    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__()
        vocabulary, names = pipeline.model.vocabulary, dict[str, int]()
        table = torch.zeros(len(vocabulary), 12, len(KEYS), dtype=torch.int32)
        for chord, possible in enumerate((pipeline.labeller.basses > 0).tolist()):
            for bass in (pitch for pitch in range(12) if possible[pitch] or pitch == chord % 12):
                spelt = (spell(vocabulary, chord, bass, key) for key in range(len(KEYS)))
                table[chord, bass] = torch.tensor([names.setdefault(s, len(names)) for s in spelt])
        self.names = list(names)
        self.register_buffer("table", table)

    def forward(self, labels: Labels) -> tuple[Tensor, Tensor, Tensor]:
        chords, times = labels.chords.labels[0], labels.chords.times[0]
        names = self.table[chords, labels.basses[0], labels.chord_keys[0]].long()
        kept = (chords >= 0).nonzero()[:, 0]
        return times[kept], times[kept + 1], names[kept]


class _ChordDecoder(nn.Module):
    triads: Tensor

    def __init__(self, model: ChordModel, solver: nn.Module) -> None:
        super().__init__()
        self.structure, self.solver = model.structure, solver
        self.weight, self.triad_weight = (
            float(model.calibration[0]),
            model.config.decoding.triad_weight,
        )
        self.register_buffer("triads", families(model.vocabulary).clone())

    def forward(self, chords: Tensor, scores: Scores, lengths: Tensor) -> DecodedBatch:
        if self.triad_weight > 0:
            chords = favour_triads(chords, self.triads, self.triad_weight)
        states = self.solver(self.structure.tables(chords, scores, lengths, self.weight), lengths)
        return DecodedBatch(self.structure.name(states, chords), None, None, None, None)


class _KeyChain(nn.Module):
    transitions: Tensor

    def __init__(self, transitions: Tensor, solver: nn.Module) -> None:
        super().__init__()
        self.solver = solver
        self.register_buffer("transitions", transitions)

    def forward(
        self, evidence: Tensor, lengths: Tensor, marginals: bool
    ) -> tuple[Tensor, Tensor | None]:
        tables = Tables(evidence, self.transitions, torch.zeros(1, 1, evidence.shape[2]), None)
        return self.solver(tables, lengths), None


def _has_tables(kind: type[Structure]) -> bool:
    """A subclass that changes `distribution` does not inherit the `tables` that went with it."""
    nearest = next(each for each in kind.__mro__ if {"distribution", "tables"} & vars(each).keys())
    return nearest is not Structure and "tables" in vars(nearest)
