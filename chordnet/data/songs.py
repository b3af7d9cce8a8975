"""Labelled recordings, whatever corpus they come from."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from chordnet.errors import InputError
from chordnet.io.discovery import is_chroma
from chordnet.theory import Segment

SPLITS = ("train", "valid", "test")


@dataclass(frozen=True)
class Song:
    """`source` is audio or NNLS chroma, and `labels` the file that `chords` came from.

    Songs of one `group`, such as an artist's, never lie on both sides of a split that we make.
    An `untimed` song has a chord sheet for `labels`, and no `chords` until that is aligned.
    """

    name: str
    source: Path
    labels: Path
    chords: list[Segment]
    keys: list[Segment]
    split: str
    group: str
    genre: str | None = None
    untimed: bool = False


@dataclass(frozen=True)
class Corpus:
    """`problems` has a line for each recording that had to be left out."""

    folder: Path
    songs: list[Song]
    problems: list[str]
    synthesized: bool = False

    @property
    def has_only_chroma(self) -> bool:
        return all(is_chroma(song.source) for song in self.songs)

    def split(self, name: str) -> list[Song]:
        """The songs of `train`, `valid` or `test`, or of `all`."""
        return [song for song in self.songs if name in ("all", song.split)]


def hold_out(groups: set[str]) -> set[str]:
    """A tenth of the groups, for validation: at least one, unless there is only one in all."""
    ranked = sorted(groups, key=lambda name: hashlib.sha256(ascii(name).encode()).digest())
    return set(ranked[: max(len(ranked) // 10, len(ranked) > 1)])


def check_length(song: Song, duration: float) -> None:
    """Refuse labels that cannot belong to a recording of `duration` seconds."""
    end = song.chords[-1].end
    if end > 1.1 * duration + 5 or end < 0.5 * duration - 5:
        raise InputError(
            f"{song.labels}: the last label ends at {end:.1f} s, but {song.source.name} lasts "
            f"{duration:.1f} s; expected times in seconds that cover the recording, with X for "
            "any part that has no label"
        )
