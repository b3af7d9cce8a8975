"""A recording as frames, and what its labels say about each frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor, nn

from chordnet.features.batch import FrameBatch, pool
from chordnet.io.beats import Pulse
from chordnet.precision import time_type
from chordnet.theory import UNLABELLED, Segment, Vocabulary, parse_chord, parse_key
from chordnet.theory.segments import labels_at

NO_BASS = 12


@dataclass(frozen=True)
class Frames:
    """The output of a front end.

    Attributes:
        values: (frames, features).
        boundaries: (frames + 1,) float64 seconds, from 0 to the recording's duration.
        silent: (frames,) True where there is nothing to hear, or only white noise.
        tuning_hz: the frequency of A4, or None if the input was not audio.
        beats: their times in seconds, if they were asked for.
        onsets: (hops, size) from the front end's `onsets`, if it has any.
        accents: (beats, 2) what the tracker heard of bar lines, as `rhythm.tracker.Beats` has it.
        given: the beats and bars of the user's own file, if there is one.
    """

    values: Tensor
    boundaries: Tensor
    silent: Tensor
    tuning_hz: float | None = None
    beats: list[float] | None = None
    onsets: Tensor | None = None
    accents: Tensor | None = None
    given: Pulse | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def duration(self) -> float:
        return float(self.boundaries[-1])

    @property
    def centres(self) -> Tensor:
        return (self.boundaries[:-1] + self.boundaries[1:]) / 2

    def pool(self, starts: Tensor) -> "Frames":
        """Average runs of frames. `starts` are the rising indices at which runs begin, from 0."""
        device = self.values.device
        pooled = pool(stack_frames([self], device), starts.to(device))
        boundaries = torch.cat([self.boundaries[starts], self.boundaries[-1:]])
        return replace(
            self, values=pooled.values[0], boundaries=boundaries, silent=pooled.silent[0]
        )

    def cpu(self) -> "Frames":
        onsets = None if self.onsets is None else self.onsets.cpu()
        return replace(self, values=self.values.cpu(), silent=self.silent.cpu(), onsets=onsets)


def stack_frames(recordings: Sequence[Frames], device: torch.device, size: int = 1) -> FrameBatch:
    """A batch on `device`, padded to the longest recording, or to `size` frames if that is more."""
    size = max(size, *map(len, recordings))
    durations = [each.duration for each in recordings]

    def rows(tensors: Sequence[Tensor], least: int) -> Tensor:
        stacked = nn.utils.rnn.pad_sequence([t.to(device) for t in tensors], batch_first=True)
        room = max(least - stacked.shape[1], 0)
        return nn.functional.pad(stacked, [0, 0] * (stacked.ndim - 2) + [0, room])

    heard = next((each.onsets for each in recordings if each.onsets is not None), None)
    onsets = (
        [] if heard is None else [heard[:0] if r.onsets is None else r.onsets for r in recordings]
    )
    beats = [each.beats or [] for each in recordings]
    return FrameBatch(
        rows([each.values for each in recordings], size),
        torch.tensor([len(each) for each in recordings], device=device),
        rows([each.silent for each in recordings], size),
        stack_times([each.boundaries for each in recordings], durations, device, size + 1),
        torch.tensor([each.tuning_hz or 0.0 for each in recordings], device=device),
        rows(onsets, size) if onsets else None,
        stack_times(beats, durations, device) if any(beats) else None,
    )


def stack_times(
    lists: Sequence[Tensor | list[float]],
    durations: list[float],
    device: torch.device,
    size: int = 0,
) -> Tensor:
    """(batch, `size` or more) seconds on `device`, each row padded with its duration."""
    padded = torch.tensor(durations, dtype=torch.float64)[:, None]
    padded = padded.repeat(1, max(size, *map(len, lists)))
    for row, seconds in zip(padded, lists, strict=True):
        row[: len(seconds)] = torch.as_tensor(seconds, dtype=torch.float64)
    return padded.to(time_type(device)).to(device)


class Targets(NamedTuple):
    """The truth at each frame, with a batch axis in front once collated. -1 is unknown.

    Attributes:
        chords: (frames,) indices into the vocabulary.
        bass: (frames,) the bass pitch class, or `NO_BASS`. Known wherever there is a label, even
            one outside the vocabulary.
        tones: (frames, 12) True for each pitch class of the chord as it was labelled.
        keys: (frames,) indices into `theory.KEYS`.
    """

    chords: Tensor
    bass: Tensor
    tones: Tensor
    keys: Tensor

    @classmethod
    def at(
        cls,
        times: Tensor,
        chords: Sequence[Segment],
        keys: Sequence[Segment],
        vocabulary: Vocabulary,
    ) -> "Targets":
        """Read timed labels at the given times. `X` and gaps are unknown, never `N`."""
        labels, rows = _distinct(labels_at(chords, times.tolist(), UNLABELLED.label()))
        parsed = [parse_chord(label) for label in labels]
        bass = [
            -1 if chord == UNLABELLED else NO_BASS if chord.root is None else chord.bass_pitch_class
            for chord in parsed
        ]
        tones = [[pitch in chord.pitch_classes for pitch in range(12)] for chord in parsed]
        names, key_rows = _distinct(labels_at(keys, times.tolist(), ""))
        return cls(
            torch.tensor([vocabulary.encode(chord) for chord in parsed])[rows],
            torch.tensor(bass)[rows],
            torch.tensor(tones)[rows],
            torch.tensor([parse_key(name).index if name else -1 for name in names])[key_rows],
        )

    def take(self, frames: Tensor | slice) -> "Targets":
        return Targets(*(field[frames] for field in self))


@dataclass(frozen=True)
class Example:
    """One labelled recording: `values` (frames, features) and `seconds` (frames,) of each frame."""

    name: str
    values: Tensor
    seconds: Tensor
    targets: Targets
    genre: str | None = None
    source: Path | None = None
    untimed: bool = (
        False  # The targets come from a sheet: their order is known, their times guessed.
    )

    def __len__(self) -> int:
        return len(self.values)


def _distinct(labels: list[str]) -> tuple[list[str], Tensor]:
    """The distinct labels, and each label's position among them."""
    positions: dict[str, int] = {}
    rows = [positions.setdefault(label, len(positions)) for label in labels]
    return list(positions), torch.tensor(rows)
