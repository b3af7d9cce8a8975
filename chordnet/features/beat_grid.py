"""Beat-synchronous frames."""

import itertools
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from chordnet.features.beats import track_beats
from chordnet.features.frames import Frames
from chordnet.features.grids import Grid
from chordnet.io.audio import Audio
from chordnet.rhythm.ellis import beats_of
from chordnet.settings import bounded

# A beat lasts only five or six frames of a chroma, too few to tell one tempo from the next.
_OVERSAMPLING = 4


class BeatGrid(Grid):
    """One run a beat. Beats are tracked in the audio, or without any, in the chroma's own rises."""

    @dataclass(frozen=True)
    class Settings:
        """A span of over `longest` seconds without a beat is cut into equal parts."""

        longest: float = bounded(1.5, 0.1, 60)

    def __init__(self, settings: Settings) -> None:
        self.longest = settings.longest

    def starts(self, frames: Frames, audio: Audio | None) -> Tensor:
        beats = _chroma_beats(frames) if audio is None else np.array(track_beats(audio))
        edges = np.array([0.0, *beats, frames.duration])
        times = [
            np.linspace(start, end, int((end - start) / self.longest) + 1, endpoint=False)
            for start, end in itertools.pairwise(edges)
        ]
        starts = np.searchsorted(frames.centres.numpy(), np.concatenate(times))
        return torch.from_numpy(np.unique(starts[starts < len(frames)]))


def _chroma_beats(frames: Frames) -> NDArray[np.float64]:
    """Beat times in seconds. A rise from one frame to the next belongs to their boundary."""
    if len(frames) < 2:
        return np.zeros(0)
    rises = frames.values.diff(dim=0).relu().sum(1).numpy()
    rate = _OVERSAMPLING / float(frames.boundaries[1])
    times = np.arange(int(frames.duration * rate)) / rate
    strength = np.interp(times, frames.boundaries[1:-1].numpy(), rises)
    return beats_of(strength.astype(np.float32), rate) / rate
