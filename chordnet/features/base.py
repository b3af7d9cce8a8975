"""What every feature stage is: a module from frames to frames that says what its output means."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from chordnet.errors import UsageError
from chordnet.features.frames import Example


@dataclass(frozen=True, eq=False)
class Layout:
    """What the values of a frame are.

    Attributes:
        kind: a name by which later parts recognise them, such as `chroma` or `bass-treble`.
        size: how many there are.
        rotation: (size, size), such that `values @ rotation` is the same music a semitone higher.
            None where transposing is not a linear map.
    """

    kind: str
    size: int
    rotation: Tensor | None = None

    def require(self, part: str, *kinds: str) -> None:
        """Refuse to feed `part` unless this is one of `kinds`."""
        if self.kind not in kinds:
            raise UsageError(
                f"{part} cannot read {self.kind} features; accepted: {', '.join(kinds)}"
            )

    def powers(self, field: str) -> Tensor:
        """(12, size, size): transposition up by 0 to 11 semitones, which config `field` needs."""
        if self.rotation is None:
            raise UsageError(
                f"{field}: {self.kind} features cannot be transposed; accepted: false, or "
                "features that end in a chroma"
            )
        powers = [torch.eye(self.size)]
        for _ in range(11):
            powers.append(powers[-1] @ self.rotation)
        return torch.stack(powers)


_SEMITONE_UP = torch.eye(12).roll(1, dims=1)
#: 12 pitch classes from C.
CHROMA = Layout("chroma", 12, _SEMITONE_UP)
#: 12 bass pitch classes, then 12 treble ones.
BASS_TREBLE = Layout("bass-treble", 24, torch.block_diag(_SEMITONE_UP, _SEMITONE_UP))


@dataclass(frozen=True)
class NoSettings:
    """The settings of a part that has none."""


class Feature(nn.Module):
    """A stage after the front end. A subclass takes `(settings, source: Layout)`."""

    Settings: ClassVar[type[Any]] = NoSettings
    layout: Layout

    def forward(self, values: Tensor, lengths: Tensor) -> Tensor:
        """(batch, frames, source.size) to (batch, frames, layout.size). Padding is never read."""
        raise NotImplementedError

    def fit(self, examples: Sequence[Example]) -> None:
        """Set the parameters in closed form from this stage's input, where that can be done."""
