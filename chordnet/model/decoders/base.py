"""What every structure is: learnable scores for label sequences, over `chordnet.structure`."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from torch import Tensor, nn

from chordnet.emissions import Emission, Scores
from chordnet.features import Example, Targets
from chordnet.features.base import NoSettings
from chordnet.structure import Distribution


class Decoded(NamedTuple):
    """One recording's labels, frame by frame. A structure that models keys or genres names them.

    Attributes:
        chords: (frames,) indices into the vocabulary.
        posteriors: (frames, labels).
        keys: (frames,) indices into `theory.KEYS`.
        key_posteriors: (frames, 24).
    """

    chords: Tensor
    posteriors: Tensor
    keys: Tensor | None = None
    key_posteriors: Tensor | None = None
    genre: str | None = None


class Structure(nn.Module):
    """A subclass takes `(settings, vocabulary: Vocabulary)`.

    Its states are the chords of the vocabulary, unless it overrides `states` and `chords_of`.
    """

    Settings: ClassVar[type[Any]] = NoSettings

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Distribution:
        """The distribution over state sequences, with this module's scores times `weight`."""
        raise NotImplementedError

    def check(self, emission: Emission) -> None:
        """Refuse an emission that does not fit."""

    def fit(self, examples: Sequence[Example]) -> None:
        """Set the parameters by counting the labels."""

    def states(self, targets: Targets) -> Tensor:
        """(batch, frames): the true states, -1 where unknown."""
        return targets.chords

    def chords_of(self, states: Tensor) -> Tensor:
        """The chord of each state, in the same shape."""
        return states

    def keys_of(self, states: Tensor) -> Tensor | None:
        """(frames,): the key at each of one recording's states, if this structure names keys."""
        return None

    def describe(self, distribution: Distribution, states: Tensor) -> Decoded:
        """Report the (frames,) `states` of a batch of one, with posteriors from `distribution`."""
        return Decoded(self.chords_of(states), distribution.marginals()[0])

    def transition_matrix(self) -> Tensor | None:
        """(labels, labels): scores from chord to chord, for a picture; None if there are none."""
        return None
