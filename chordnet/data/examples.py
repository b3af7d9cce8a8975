"""Songs as the frames and targets that a model learns from."""

import warnings
from collections.abc import Iterator, Sequence

from tqdm import tqdm

from chordnet.data.cache import cached_frames
from chordnet.data.songs import Song, check_length
from chordnet.errors import InputError, InputWarning
from chordnet.features import Example, Frames, Targets
from chordnet.model import ChordModel


def load_frames(songs: Sequence[Song], model: ChordModel) -> Iterator[tuple[Song, Frames]]:
    """Each song with its frames. One that cannot be used is left out, with a warning."""
    for song in tqdm(songs, "Features", unit="song", leave=False, disable=None):
        try:
            frames = cached_frames(song.source, model)
            check_length(song, frames.duration)
        except InputError as error:
            warnings.warn(f"left out: {error}", InputWarning, stacklevel=2)
            continue
        yield song, frames


def load_examples(songs: Sequence[Song], model: ChordModel) -> list[Example]:
    """Each frame takes the label at its centre."""
    return [
        Example(
            song.name,
            frames.values,
            frames.boundaries.diff().float(),
            Targets.at(frames.centres, song.chords, song.keys, model.vocabulary),
            song.genre,
            song.source,
            song.untimed,
        )
        for song, frames in load_frames(songs, model)
    ]
