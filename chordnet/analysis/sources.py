"""What every analysis takes: a transcription, a file of labels, or anything to transcribe."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from chordnet.errors import InputError
from chordnet.io.annotations import LABEL_SUFFIXES, read_chords, read_keys_of
from chordnet.io.discovery import is_chroma
from chordnet.io.text import check_file
from chordnet.io.transcription import Transcription
from chordnet.theory import UNLABELLED
from chordnet.theory.key_finding import keys_of_chords
from chordnet.theory.segments import fill_gaps, longest_label

if TYPE_CHECKING:
    from chordnet.inference import Transcriber

Source = Transcription | str | Path


def is_labels(path: Path) -> bool:
    return path.suffix.lower() in LABEL_SUFFIXES and not is_chroma(path)


class Reader:
    """Turns a `Source` into a transcription. The model, and torch, load only if one needs them."""

    def __init__(
        self, model: str | Path = "default", device: str = "auto", beats: bool = False
    ) -> None:
        if device not in ("auto", "cpu"):
            from chordnet.devices import resolve_device

            # A wrong name is refused even where only labels are read.
            resolve_device(device)
        self.model, self._device, self._beats = model, device, beats
        self._transcriber: Transcriber | None = None

    def prepare(self, path: Path) -> None:
        """Load what reading `path` takes, so that a bad model is not mistaken for a bad song."""
        if self._transcriber is None and not is_labels(path):
            from chordnet.inference import Transcriber

            self._transcriber = Transcriber(self.model, self._device, beats=self._beats)

    def __call__(self, source: Source) -> Transcription:
        """Chords that have no keys with them are given the keys that fit them."""
        song = self.read(source)
        if song.keys or not (keys := keys_of_chords(song.chords)):
            return song
        return replace(song, keys=keys, key=longest_label(keys))

    def read(self, source: Source) -> Transcription:
        """The transcription as it stands, with or without keys."""
        if isinstance(source, Transcription):
            return source
        path = Path(source)
        check_file(path, 2**62)
        if is_labels(path):
            return _read_labels(path)
        self.prepare(path)
        assert self._transcriber is not None
        return self._transcriber.transcribe(path)


def _read_labels(path: Path) -> Transcription:
    chords = read_chords(path)
    if not chords:
        raise InputError(f"{path}: holds no chord label")
    duration = chords[-1].end
    keys = [key for key in read_keys_of(path) if key.start < duration]
    # A key holds until the next one begins.
    edges = [0.0, *(key.start for key in keys[1:]), duration]
    keys = [replace(key, start=edges[i], end=edges[i + 1]) for i, key in enumerate(keys)]
    chords = fill_gaps(chords, duration, UNLABELLED.label())
    return Transcription(duration, chords, keys, longest_label(keys))
