"""The acoustic models of Pauwels, Martens and Leman (2011), section 2.2."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.templates import chord_tones
from chordnet.features.base import Layout, NoSettings
from chordnet.features.frames import Example
from chordnet.theory import KEYS, Vocabulary

_LOWEST, _NARROWEST = 1e-4, 0.02


class TwoGaussians(Emission):
    """Chords: a product of 12 densities, from one Gaussian for the chord's tones and one for the
    other notes. `N` has a third for all twelve. Keys: the cosine with Temperley's profile.

    The chroma is first scaled to sum to 1.
    """

    is_density = True

    roles: Tensor
    profiles: Tensor

    def __init__(self, settings: NoSettings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        source.require("emission: two-gaussians", "chroma")
        roles = chord_tones(vocabulary).long()
        roles[-1] = 2
        profiles = nn.functional.normalize(torch.tensor([key.profile for key in KEYS]))
        self.register_buffer("roles", nn.functional.one_hot(roles).float(), persistent=False)
        self.register_buffer("profiles", profiles, persistent=False)
        # Outside the chord, inside it, and under `N`. As logs, a step of training suits them all.
        self.log_mean = nn.Parameter(torch.tensor([0.02, 0.27, _LOWEST]).log())
        self.log_deviation = nn.Parameter(torch.full((3,), math.log(0.1)))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        shares = nn.functional.normalize(values, 1.0, 2, 1e-9)
        distances = (shares[:, :, :, None] - self.log_mean.exp()) / self.log_deviation.exp()
        logs = -0.5 * (distances.square() + math.log(2 * math.pi)) - self.log_deviation
        keys = nn.functional.normalize(values, dim=2) @ self.profiles.T
        return Scores(logs.flatten(2) @ self.roles.flatten(1).T, keys=keys)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        moments = torch.zeros(3, 3, dtype=torch.float64)
        for example in examples:
            known = example.targets.chords >= 0
            shares = nn.functional.normalize(example.values[known], 1.0, 1, 1e-9).reshape(1, -1)
            roles = self.roles[example.targets.chords[known]].flatten(0, 1)
            moments += shares ** torch.arange(3)[:, None] @ roles
        seen = moments[0] > 0
        mean, square = moments[1:, seen] / moments[0, seen]
        self.log_mean[seen] = mean.clamp(min=_LOWEST).log().float()
        self.log_deviation[seen] = 0.5 * (square - mean**2).clamp(min=_NARROWEST**2).log().float()
