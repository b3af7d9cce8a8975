"""What every emission is: a module that scores each label at each frame."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from torch import Tensor, nn

from chordnet.features.base import NoSettings
from chordnet.features.frames import Example


class Scores(NamedTuple):
    """Unnormalised log-scores. An emission gives `chords`, and any of the rest that it can.

    Attributes:
        chords: (batch, frames, labels).
        bass: (batch, frames, 13): the bass pitch class, or none.
        keys: (batch, frames, 24), in the order of `theory.KEYS`.
        tones: (batch, frames, 12): the logit that each pitch class is in the chord.
        changes: (batch, frames): the logit that a new chord starts with this frame.
        genres: (batch, frames, genres, labels): what each genre adds to `chords`.
    """

    chords: Tensor
    bass: Tensor | None = None
    keys: Tensor | None = None
    tones: Tensor | None = None
    changes: Tensor | None = None
    genres: Tensor | None = None

    def item(self, index: int, length: int) -> "Scores":
        """One sequence without its padding, as a batch of one, on the CPU."""
        fields: list[Any] = [
            field if field is None else field[index : index + 1, :length].float().cpu()
            for field in self
        ]
        return Scores(*fields)


class Emission(nn.Module):
    """A subclass takes `(settings, source: Layout, vocabulary: Vocabulary)`.

    `is_density` says that its chord scores are log p(features | chord) rather than logits.
    `genres` is the number of genres that it scores apart.
    """

    Settings: ClassVar[type[Any]] = NoSettings
    is_density: ClassVar[bool] = False
    genres = 1

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        """Score `values`: (batch, frames, source.size), where the padding is finite."""
        raise NotImplementedError

    def fit(self, examples: Sequence[Example]) -> None:
        """Set the parameters in closed form, where that can be done."""
