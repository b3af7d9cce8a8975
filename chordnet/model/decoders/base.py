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


class DecodedBatch(NamedTuple):
    """`Decoded` with a batch axis. Padding has the chord -1, and an unnamed genre is empty."""

    chords: Tensor
    posteriors: Tensor | None
    keys: Tensor | None = None
    key_posteriors: Tensor | None = None
    genres: list[str] | None = None

    def first(self) -> Decoded:
        fields: list[Any] = [field if field is None else field[0] for field in self]
        return Decoded(*fields)._replace(genre=fields[4] or None)


class Tables(NamedTuple):
    """A semi-Markov model in plain tensors. A chain has one duration, which costs nothing.

    Attributes:
        emissions: (batch, frames, states).
        transitions: (states, states), or (batch, states, states).
        durations: (models, longest, states). The likeliest model decodes.
        starts: (batch, frames): the score of starting a segment at each frame but the first.
    """

    emissions: Tensor
    transitions: Tensor
    durations: Tensor
    starts: Tensor | None = None


class Structure(nn.Module):
    """A subclass takes `(settings, vocabulary: Vocabulary)`.

    Its states are the chords of the vocabulary, unless it overrides `states` and `chords_of`.
    If it `names_finely`, a state stands for several chords, and `name` chooses among them.
    """

    Settings: ClassVar[type[Any]] = NoSettings
    names_finely = False

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Distribution:
        """The distribution over state sequences, with this module's scores times `weight`."""
        raise NotImplementedError

    def tables(self, chords: Tensor, scores: Scores, lengths: Tensor, weight: float) -> Tables:
        """`distribution` for export, with `chords` for `scores.chords`. TorchScript compiles it."""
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

    def name(self, states: Tensor, chords: Tensor) -> Tensor:
        """(batch, frames): the chord to report at each state, given the emission's scores."""
        return self.chords_of(states)

    def keys_of(self, states: Tensor) -> Tensor | None:
        """(frames,): the key at each of one recording's states, if this structure names keys."""
        return None

    def describe(self, distribution: Distribution, states: Tensor) -> Decoded:
        """Report the (frames,) `states` of a batch of one, with posteriors from `distribution`."""
        return self._describe(distribution, states[None]).first()

    def describe_batch(self, distribution: Distribution, states: Tensor) -> DecodedBatch:
        """As `describe`, for (batch, frames) `states`."""
        if not describes_singly(self):
            return self._describe(distribution, states)
        own = self.describe(distribution, states[0])
        fields: list[Any] = [field if field is None else field[None] for field in own[:4]]
        return DecodedBatch(*fields)._replace(genres=[own.genre or ""])

    def _describe(self, distribution: Distribution, states: Tensor) -> DecodedBatch:
        return DecodedBatch(self.chords_of(states), distribution.marginals())

    def transition_matrix(self) -> Tensor | None:
        """(labels, labels): scores from chord to chord, for a picture; None if there are none."""
        return None


def describes_singly(structure: Structure) -> bool:
    """Whether a subclass has its own `describe`, which takes one recording with no padding."""
    return type(structure).describe is not Structure.describe
