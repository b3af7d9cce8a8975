"""NNLS chroma (Mauch and Dixon 2010), at the scale of the chroma published with Billboard."""

import math
from dataclasses import dataclass

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from chordnet.features.base import BASS_TREBLE, NoSettings
from chordnet.features.frames import Frames
from chordnet.features.front_end import FrontEnd
from chordnet.features.log_frequency import (
    LogFrequency,
    estimate_tuning,
    raised_cosine,
    retuning,
)
from chordnet.features.onsets import OnsetStrength
from chordnet.io.chroma import CHROMA_HOP_SECONDS
from chordnet.settings import bounded

_RATE, _WINDOW, _HOP = 11025, 4096, 1024
_LOWEST_PITCH, _BINS, _NOTES = 20, 256, 84
_FISTA_STEPS = 10


class NnlsChroma(FrontEnd):
    """12 bass and 12 treble values every 93 ms: the notes that best explain a whitened spectrum.

    Only its timing can be set, as its values have to match the published feature.
    """

    @dataclass(frozen=True)
    class Settings:
        """`lead` is how many samples before its frame a window starts. At 1,024 the frames are
        those of a chroma file whose stamps are the windows' starts. A model that learnt from
        Billboard then hears changes 70 ms early, and 1,792 puts it on time.
        With `onsets`, chord changes are placed on the audio's onsets."""

        lead: int = bounded(_HOP, 256, _WINDOW - _HOP)
        onsets: bool = False

    smoothing: Tensor
    dictionary: Tensor
    descent: Tensor
    folding: Tensor

    def __init__(self, settings: Settings | NoSettings) -> None:
        timing = self.Settings() if isinstance(settings, NoSettings) else settings
        log_frequency = LogFrequency(_RATE / _WINDOW, _LOWEST_PITCH, _BINS)
        super().__init__(_RATE, _WINDOW, _HOP, lead=timing.lead, bins=log_frequency.needed)
        self.log_frequency, self.layout = log_frequency, BASS_TREBLE
        self.finishes_batches = True
        self.onsets = OnsetStrength(_WINDOW, _HOP, self.lead) if timing.onsets else None
        notes = _note_dictionary()
        gram = notes.T @ notes
        step = 1 / torch.linalg.eigvalsh(gram)[-1]
        self.momenta = _fista_momenta()
        for name, matrix in (
            ("smoothing", _running_mean()),
            ("dictionary", notes * step),
            ("descent", torch.eye(_NOTES) - gram * step),
            ("folding", _folding()),
        ):
            self.register_buffer(name, matrix.float(), persistent=False)

    def project(self, spectrum: Tensor, power: Tensor, magnitude: Tensor) -> Tensor:
        # Rumble goes: the lowest bins, up to 1% of the power. It is sought under 1.4 kHz.
        kept = power[:, :512].cumsum(1) >= 0.01 * power.sum(1, keepdim=True)
        return self.log_frequency(torch.cat([magnitude[:, :512] * kept, magnitude[:, 512:]], 1))

    def finish(self, projected: Tensor, tuning_hz: float | None) -> tuple[Tensor, Tensor]:
        tuning = estimate_tuning(projected, tuning_hz)
        retune = retuning(projected.shape[-1], tuning)
        retune_and_centre = retune - retune @ self.smoothing
        # An estimated tuning moves a bin by less than two places.
        reach = 11 if tuning_hz is None else projected.shape[-1]
        chroma = [
            self._notes(self._whiten(_banded(part, retune_and_centre, reach))) @ self.folding
            for part in projected.split(512, -2)
        ]
        return torch.cat(chroma, -2), tuning

    def _whiten(self, centred: Tensor) -> Tensor:
        """Divide by the running standard deviation along frequency, and clip at 0."""
        return centred.relu() * (_banded(centred.square(), self.smoothing, 9) + 1e-20).rsqrt()

    def _notes(self, spectra: Tensor) -> Tensor:
        """(..., frames, notes): non-negative least squares, by FISTA from zero."""
        target = spectra.flatten(0, -2) @ self.dictionary
        notes, point = torch.zeros_like(target), torch.zeros_like(target)
        for momentum in self.momenta:
            stepped = torch.addmm(target, point, self.descent).relu()
            notes, point = stepped, torch.lerp(stepped, notes, -momentum)
        return notes.unflatten(0, spectra.shape[:-1])


def _banded(values: Tensor, matrix: Tensor, reach: int) -> Tensor:
    """`values @ matrix`, skipping what is more than `reach` from the diagonal, where it is 0."""
    parts: list[Tensor] = []
    for first in range(0, matrix.shape[-1], 64):
        low, high = max(first - reach, 0), first + 64 + reach
        parts.append(values[..., low:high] @ matrix[..., low:high, first : first + 64])
    return torch.cat(parts, -1)


def published_frames(rows: NDArray) -> Frames:
    """Frames like those of `NnlsChroma`, from chroma as `io.chroma.read_chroma` reads it.

    Billboard's labels fit a row best 0.14 s after its stamp, which is put in the frame's middle.
    """
    indices = (torch.arange(math.ceil(len(rows) / 2)) * 2 - 2).clamp(min=0)
    values = torch.from_numpy(rows)[indices]
    boundaries = torch.arange(len(values) + 1, dtype=torch.float64) * (2 * CHROMA_HOP_SECONDS)
    boundaries[-1] = len(rows) * CHROMA_HOP_SECONDS
    return Frames(values, boundaries, values.sum(1) == 0)


def _running_mean() -> Tensor:
    """(bins, bins): a mean along frequency under a Hamming window of 19 bins, edges repeated."""
    window = torch.hamming_window(19, periodic=False, dtype=torch.float64)
    sources = (torch.arange(_BINS) + torch.arange(-9, 10)[:, None]).clamp(0, _BINS - 1)
    weights = (window / window.sum())[:, None].expand(-1, _BINS)
    return weights.new_zeros(_BINS, _BINS).scatter_add(0, sources, weights)


def _note_dictionary() -> Tensor:
    """(bins, notes): notes from A0, with 20 partials that each weigh 0.7 times the last."""
    partials = torch.arange(1, 21, dtype=torch.float64)[:, None, None]
    centres = 3 * (torch.arange(_NOTES) + 21 - _LOWEST_PITCH) + 36 * partials.log2()
    shapes = raised_cosine((torch.arange(_BINS)[:, None] - centres) / 1.5)
    return (0.7 ** (partials - 1) * shapes).sum(0)


def _folding() -> Tensor:
    """(notes, 24): each note's weight in the bass and in the treble of its pitch class."""
    notes = torch.arange(_NOTES)
    pitch_classes = nn.functional.one_hot((notes + 9) % 12)
    bass = torch.sin(math.pi * (notes + 0.5) / 37).square() * (notes < 37)
    treble = torch.sin(math.pi * (notes + 0.5) / _NOTES).square()
    return torch.cat([pitch_classes * bass[:, None], pitch_classes * treble[:, None]], 1)


def _fista_momenta() -> list[float]:
    momenta, pace = [], 1.0
    for _ in range(_FISTA_STEPS):
        following = (1 + math.sqrt(1 + 4 * pace**2)) / 2
        momenta.append((pace - 1) / following)
        pace = following
    return momenta
