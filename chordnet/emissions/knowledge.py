"""The emission of the knowledge-based baseline in Lee (2008), after Bello and Pickens."""

from collections.abc import Sequence

import torch

from chordnet.emissions.gaussian import Gaussian
from chordnet.emissions.templates import chord_tones
from chordnet.features.base import Layout, NoSettings
from chordnet.features.frames import Example
from chordnet.theory import Vocabulary

# Covariances, for a chroma whose largest value is 1. A chord tone's own variance is 1.
_OTHER_NOTE, _BETWEEN_TONES, _ROOT_AND_THIRD, _SILENCE = 0.2, 0.8, 0.6, 0.01


class KnownGaussian(Gaussian):
    """Gaussians written down from theory: a chord's tones are present, and they vary together."""

    Settings = NoSettings  # type: ignore[assignment]

    def __init__(self, settings: NoSettings, source: Layout, vocabulary: Vocabulary) -> None:
        source.require("emission: known-gaussian", "chroma")
        super().__init__(Gaussian.Settings(), source, vocabulary)
        tones = chord_tones(vocabulary)[::12]
        covariance = _BETWEEN_TONES * tones[:, :, None] * tones[:, None, :]
        third = tones[:, 1:].argmax(1) + 1
        classes = torch.arange(len(tones))
        covariance[classes, 0, third] = covariance[classes, third, 0] = _ROOT_AND_THIRD
        covariance.diagonal(dim1=1, dim2=2).copy_(tones.clamp(min=_OTHER_NOTE))
        covariance[-1] = _SILENCE * torch.eye(12)
        self.assign(tones, covariance)

    def fit(self, examples: Sequence[Example]) -> None:
        """Nothing is learnt from labels."""
