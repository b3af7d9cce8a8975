"""What chordnet hears in one recording."""

from dataclasses import asdict, dataclass
from typing import Any

from chordnet.theory import Segment, parse_key

#: Below this `fit`, a sheet is probably another song's.
POOR_FIT = 0.5


@dataclass(frozen=True)
class Transcription:
    """Chords and keys. Times are seconds, and `chords` cover 0 to `duration` without gaps.

    `keys` does too, unless there is no key at all: then it is empty and `key` is None.
    `tuning_hz` is the frequency of A4, or None when the input was not audio. `beats`, `downbeats`
    (the beats that open a bar), `metre` (beats in a bar) and `tempo` (beats a minute) are None
    unless asked for. `genre` comes only from models that name one.

    The rest come only from `align`. `transposition` is the semitones from the sheet up to the
    recording, `fit` says from 0 to 1 how well the two agree, and `lyrics` holds the words sung on
    each of the sheet's chords.
    """

    duration: float
    chords: list[Segment]
    keys: list[Segment]
    key: str | None = None
    tuning_hz: float | None = None
    beats: list[float] | None = None
    tempo: float | None = None
    genre: str | None = None
    downbeats: list[float] | None = None
    metre: int | None = None
    transposition: int | None = None
    fit: float | None = None
    lyrics: list[Segment] | None = None

    @property
    def camelot(self) -> str | None:
        """The key's code on the Camelot wheel."""
        return parse_key(self.key).camelot if self.key else None

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        document: dict[str, Any] = {
            "duration": self.duration,
            "tuning_hz": self.tuning_hz,
            "key": self.key,
            "camelot": self.camelot,
            "chords": [asdict(segment) for segment in self.chords],
            "keys": [asdict(segment) for segment in self.keys],
        }
        if self.beats is not None:
            document |= {"beats": self.beats, "downbeats": self.downbeats}
            document |= {"metre": self.metre, "tempo": self.tempo}
        if self.genre is not None:
            document["genre"] = self.genre
        if self.lyrics is not None:
            lyrics = [{"start": s.start, "end": s.end, "text": s.label} for s in self.lyrics]
            document |= {"transposition": self.transposition, "fit": self.fit, "lyrics": lyrics}
        return document
