"""Template matching by cosine similarity, as in Su's lecture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.tying import Tying
from chordnet.features.base import Layout
from chordnet.features.frames import Example
from chordnet.settings import bounded
from chordnet.theory import Vocabulary

_PARTIALS = 8
# The similarity of `N` without a template. Only a frame of zeros matches no chord better.
_NO_CHORD_SIMILARITY = 0.1


class Templates(Emission):
    """`sharpness` · cos(template, values), with one template for each quality."""

    @dataclass(frozen=True)
    class Settings:
        """Partial k of a `harmonic` template weighs `decay` ** (k - 1). A `learnt` one is the mean
        of the training frames. `sharpness` matters only against a structure, or to a loss.
        `N` has a `flat` template, or a `constant` similarity."""

        source: Literal["binary", "harmonic", "learnt"] = "binary"
        decay: float = bounded(0.5, 0, 1)
        sharpness: float = bounded(20.0, 0.01, 1000)
        no_chord: Literal["constant", "flat"] = "constant"

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.learnt = settings.source == "learnt"
        templates = torch.zeros(len(vocabulary.qualities), source.size)
        if not self.learnt:
            source.require(f"emission: a {settings.source} template", "chroma")
        if source.kind == "chroma":
            note = harmonic_profile(settings.decay if settings.source == "harmonic" else 0.0)
            notes = torch.stack([note.roll(pitch) for pitch in range(12)])
            templates = chord_tones(vocabulary)[:-1:12] @ notes
        if source.rotation is None:
            source.require("emission: a learnt template", "chroma", "bass-treble", "tonal-centroid")
        self.tying = Tying(True, source, vocabulary)
        self.templates = nn.Parameter(templates)
        self.flat = float(settings.no_chord == "flat") / math.sqrt(source.size)
        self.no_chord = nn.Parameter(torch.tensor([0.0 if self.flat else _NO_CHORD_SIMILARITY]))
        self.log_sharpness = nn.Parameter(torch.tensor(math.log(settings.sharpness)))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        templates = (self.tying.down @ self.templates.T).permute(1, 2, 0).flatten(1)
        directions = nn.functional.normalize(values, dim=2)
        cosines = directions @ nn.functional.normalize(templates, dim=0)
        no_chord = self.no_chord + self.flat * directions.sum(2, keepdim=True)
        return Scores(self.log_sharpness.exp() * torch.cat([cosines, no_chord], 2))

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        if not self.learnt:
            return
        # The template that was there counts as one frame, for a quality that never occurs.
        totals = nn.functional.pad(nn.functional.normalize(self.templates), (0, 0, 0, 1))
        for example in examples:
            values, owners = self.tying.canonical(example.values, example.targets.chords)
            totals.index_add_(0, owners, nn.functional.normalize(values))
        self.templates.copy_(nn.functional.normalize(totals[:-1]))


def chord_tones(vocabulary: Vocabulary) -> Tensor:
    """(labels, 12): the binary templates."""
    chords = vocabulary.chords
    return torch.tensor([[float(p in chord.pitch_classes) for p in range(12)] for chord in chords])


def harmonic_profile(decay: float) -> Tensor:
    """(12,): the chroma of the first eight partials of the note C."""
    profile = torch.zeros(12)
    for partial in range(1, _PARTIALS + 1):
        profile[round(12 * math.log2(partial)) % 12] += decay ** (partial - 1)
    return profile
