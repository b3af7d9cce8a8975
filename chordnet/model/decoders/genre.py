"""The genre-specific hidden Markov models of Lee (2008), section 4.3."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions import Emission, Scores
from chordnet.emissions.genres import by_genre
from chordnet.errors import UsageError
from chordnet.features import Example
from chordnet.model.decoders.base import DecodedBatch, Structure
from chordnet.model.decoders.transitions import Transitions, TransitionTying
from chordnet.settings import bounded
from chordnet.structure import Chain, Distribution, Mixture
from chordnet.theory import Vocabulary

_NAME_BYTES = 64


class GenreChains(Structure):
    """A chain for each genre of the training songs. The one with the best path names the genre."""

    @dataclass(frozen=True)
    class Settings:
        """There is room for `genres`; any more share the last place, which has no name."""

        genres: int = bounded(16, 1, 64)
        tying: TransitionTying = "transposition"
        smoothing: float = bounded(0.5, 1e-9)

    names: Tensor
    used: Tensor

    def __init__(self, settings: Settings, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.smoothing = settings.smoothing
        self.chains = nn.ModuleList(
            Transitions(settings.tying, vocabulary) for _ in range(settings.genres)
        )
        self.register_buffer("names", torch.zeros(settings.genres, _NAME_BYTES, dtype=torch.uint8))
        self.register_buffer("used", torch.ones((), dtype=torch.long))

    def check(self, emission: Emission) -> None:
        if emission.genres not in (1, len(self.chains)):
            raise UsageError(
                f"emission.genres: {emission.genres} does not fit structure.genres; "
                f"accepted: 1 or {len(self.chains)}"
            )

    def distribution(self, scores: Scores, lengths: Tensor, weight: float = 1.0) -> Mixture:
        # Silence allows only one label, and says nothing of the genre.
        heard = scores.chords.isfinite().sum(2, keepdim=True) > 1
        chains = []
        for genre, transitions in enumerate(list(self.chains)[: max(int(self.used), 1)]):
            own = 0 if scores.genres is None else scores.genres[:, :, genre] * heard
            chains.append(Chain(scores.chords + own, weight * transitions(), lengths))
        return Mixture(chains)

    def fit(self, examples: Sequence[Example]) -> None:
        groups = by_genre(examples, len(self.chains))
        self.used.fill_(len(groups))
        for chain, row, (name, songs) in zip(self.chains, self.names, groups.items(), strict=False):
            assert isinstance(chain, Transitions)
            chain.fit((song.targets.chords for song in songs), self.smoothing)
            text = name.encode(errors="replace")[:_NAME_BYTES].ljust(_NAME_BYTES, b"\0")
            row.copy_(torch.tensor(list(text)))

    def _describe(self, distribution: Distribution, states: Tensor) -> DecodedBatch:
        return super()._describe(distribution, states)._replace(genres=self._genres(distribution))

    def genre(self, distribution: Distribution) -> str | None:
        """The genre of a batch of one."""
        return self._genres(distribution)[0] or None

    def _genres(self, distribution: Distribution) -> list[str]:
        assert isinstance(distribution, Mixture)
        names = self.names[distribution.viterbi_scores().argmax(1)].tolist()
        return [bytes(name).rstrip(b"\0").decode(errors="ignore") for name in names]

    def transition_matrix(self) -> Tensor:
        """Of the commonest genre."""
        return self.chains[0]()
