"""The beat tracker, applied to recordings at any sample rate."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from chordnet.features.resampling import resample
from chordnet.io.audio import Audio
from chordnet.rhythm.ellis import beats_of
from chordnet.rhythm.onsets import SAMPLE_RATE
from chordnet.rhythm.tracker import shipped_tracker

__all__ = ["beats_of", "track_beats", "track_stream", "track_waveforms"]

# Hz. The aliases of a cymbal above this mark its onset as well as the cymbal does.
_PASSBAND = 4000


def track_beats(audio: Audio) -> list[float]:
    """The times of the beats in seconds; none in silence or in a clip too short to have a pulse."""
    return track_stream(audio, torch.device("cpu"))[0]


def track_stream(audio: Audio, device: torch.device) -> tuple[list[float], Tensor]:
    """The beats and their accents, for a recording that is too long to hold."""
    return shipped_tracker(device).stream(audio.blocks(SAMPLE_RATE)).unstack()[0]


def track_waveforms(
    waveforms: Sequence[Tensor], rate: float, device: torch.device
) -> list[tuple[list[float], Tensor]]:
    """The beats and their accents in each mono waveform, found as one batch on `device`."""
    rows = [samples.to(device) for samples in waveforms]
    samples = pad_sequence(rows, batch_first=True) if len(rows) > 1 else rows[0][None]
    lengths = torch.tensor([round(len(row) * SAMPLE_RATE / rate) for row in rows])
    beats = shipped_tracker(device)(resample(samples, rate, SAMPLE_RATE, _PASSBAND), lengths)
    return list(beats.unstack())
