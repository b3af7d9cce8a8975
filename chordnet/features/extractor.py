"""From a file or an array to frames: the part of a model that has nothing to learn."""

from pathlib import Path
from typing import Any

import torch
from torch import nn

from chordnet.errors import InputError
from chordnet.features.frames import Frames
from chordnet.features.front_end import FrontEnd
from chordnet.features.grids import Grid
from chordnet.features.nnls import NnlsChroma, published_frames
from chordnet.io.audio import Audio
from chordnet.io.chroma import read_chroma
from chordnet.io.discovery import is_table


class Extractor:
    """A front end and a grid. It runs on the CPU, beside the decoder, wherever the model is."""

    def __init__(self, front_end: FrontEnd, grid: Grid) -> None:
        self.front_end, self.grid = front_end, grid

    @property
    def reads_chroma(self) -> bool:
        """Whether a published `bothchroma.csv` can stand in for the audio."""
        return isinstance(self.front_end, NnlsChroma)

    @torch.no_grad()
    def __call__(
        self, source: Any, sample_rate: float | None = None, tuning_hz: float | None = None
    ) -> Frames:
        """`source` is an audio file, a chroma file, or an array with its `sample_rate`."""
        audio = None
        if isinstance(source, str | Path) and is_table(Path(source)):
            if not self.reads_chroma:
                raise InputError(f"{source}: this model needs audio; it does not use NNLS chroma")
            frames = published_frames(read_chroma(Path(source)))
        else:
            audio = Audio(source, sample_rate)
            frames = self._hear(audio, tuning_hz)
        starts = self.grid.starts(frames, audio)
        return frames if len(starts) == len(frames) else frames.pool(starts)

    def _hear(self, audio: Audio, tuning_hz: float | None) -> Frames:
        rate, hop = self.front_end.sample_rate, self.front_end.hop
        blocks = audio.blocks(rate, self.front_end.passband)
        values, silent, tuning = self.front_end.stream(blocks, tuning_hz)
        starts = torch.arange(len(values), dtype=torch.float64) * (hop / rate)
        # The resampler rounds its length, which can leave a last frame that holds nothing.
        count = max(int((starts < audio.duration - 1e-4).sum()), 1)
        boundaries = nn.functional.pad(starts[:count], (0, 1), value=audio.duration)
        return Frames(values[:count], boundaries, silent[:count], float(tuning))
