"""What the beat network hears: a spectrogram, and its changes over several spans of time.

Timbre and key are discarded on purpose. They are where synthesized music differs from records.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, pad

SAMPLE_RATE, WINDOW, HOP = 11025, 1024, 256
#: Frames a second. Frame i is centred on sample `i * HOP`.
FRAME_RATE = SAMPLE_RATE / HOP
BANDS, FEATURES = 72, 96

# Bands are single FFT bins up to 172 Hz, then semitones from this MIDI note.
_LINEAR_BANDS, _LOWEST_NOTE = 14, 54
_POOLED = 4  # bands in a feature
_BLOCK, _BLOCKS = 32, 13  # frames and blocks: a band's usual level is its mean over 10 seconds


class Spectrogram(nn.Module):
    """(batch, samples), with `WINDOW // 2` to spare at each end, to (batch, frames, BANDS)."""

    window: Tensor
    bands: Tensor

    def __init__(self) -> None:
        super().__init__()
        notes = torch.arange(BANDS - _LINEAR_BANDS + 1) + _LOWEST_NOTE
        semitones = 440 * 2 ** ((notes - 69) / 12) * WINDOW / SAMPLE_RATE
        centres = torch.cat([torch.arange(_LINEAR_BANDS + 1) + 2.0, semitones])
        bins, widths = torch.arange(WINDOW // 2 + 1)[:, None], centres.diff()
        rising, falling = (bins - centres[:-2]) / widths[:-1], (centres[2:] - bins) / widths[1:]
        self.register_buffer("bands", rising.minimum(falling).relu(), persistent=False)
        self.register_buffer("window", torch.hann_window(WINDOW) * 4 / WINDOW, persistent=False)

    def forward(self, samples: Tensor) -> Tensor:
        rows = []
        # In pieces that stay in the processor's cache.
        for windows in samples.unfold(1, WINDOW, HOP).split(4096 if samples.is_cuda else 256, 1):
            squares = torch.view_as_real(torch.fft.rfft(windows * self.window)).square()
            rows.append((squares[..., 0] + squares[..., 1]) @ self.bands)
        return torch.cat(rows, 1)


class Onsets(nn.Module):
    """(batch, frames, BANDS) power and a (batch, frames, 1) mask to (batch, frames, FEATURES)."""

    blur: Tensor
    pool: Tensor
    fold: Tensor

    def __init__(self) -> None:
        super().__init__()
        bands = torch.arange(BANDS)
        blur = torch.exp(-0.5 * ((bands[:, None] - bands) / 3) ** 2)
        pool = (bands[:, None] // _POOLED == torch.arange(BANDS // _POOLED)) / _POOLED
        fold = (bands[:, None] % 12 == torch.arange(12)) & (bands[:, None] >= _LINEAR_BANDS)
        fold = fold * (bands[:, None] < 58) / 2  # up to 2 kHz, above which partials crowd
        for name, matrix in (("blur", blur / blur.sum(0)), ("pool", pool), ("fold", fold)):
            self.register_buffer(name, matrix, persistent=False)

    def forward(self, power: Tensor, mask: Tensor) -> Tensor:
        power = power * mask
        level = torch.log1p(power * (20 / self._usual(power, mask))) / 2
        # A partial that only glides to the next band is no onset (Böck and Widmer 2013).
        earlier = _shift(level, 1)
        sides = pad(earlier, (1, 1))
        flux = (level - earlier.maximum(0.85 * sides[..., 2:].maximum(sides[..., :-2]))).relu()
        short = _ahead(_ahead(level, 1), 2)
        peaks = (short - short @ self.blur).relu()
        held = _ahead(_ahead(peaks, 4), 8)
        turn = held - _shift(held, 16)
        rise = (short - _shift(short, 4)).relu()
        bands = [6 * flux, 3 * rise, 8 * turn.relu(), 8 * (-turn).relu(), level - mask]
        chroma, changes = peaks @ self.fold, []
        for span in (4, 8, 16):
            chroma = _ahead(chroma, span)
            change = chroma - _shift(chroma, 2 * span)
            changes += [8 * change.relu().mean(2, True), 8 * (-change).relu().mean(2, True)]
        return torch.cat([*(values @ self.pool for values in bands), *changes], 2) * mask

    def _usual(self, power: Tensor, mask: Tensor) -> Tensor:
        """The power around each frame and band. A band that is all but empty is not raised."""
        frames = power.shape[1]
        both = pad(torch.cat([power, mask], 2), (0, 0, 0, -frames % _BLOCK + _BLOCK))
        blocks = both.unflatten(1, (-1, _BLOCK)).mean(2).mT
        sums = avg_pool1d(blocks, _BLOCKS, 1, _BLOCKS // 2).mT
        means = (sums[..., :-1] / sums[..., -1:].clamp(min=1e-6)) @ self.blur
        means = means + 1e-3 * means.mean(2, keepdim=True) + 1e-10
        steps = torch.arange(_BLOCK, device=power.device)[:, None] / _BLOCK
        return means[:, :-1, None].lerp(means[:, 1:, None], steps).flatten(1, 2)[:, :frames]


def _shift(values: Tensor, frames: int) -> Tensor:
    """Delay by `frames`, or advance if it is negative, with zeros coming in."""
    padded = pad(values, (0, 0, max(frames, 0), max(-frames, 0)))
    return padded[:, max(-frames, 0) :][:, : values.shape[1]]


def _ahead(values: Tensor, frames: int) -> Tensor:
    """The mean with what comes `frames` later. Applied with 1, 2, 4..., it is a moving average."""
    return values.lerp(_shift(values, -frames), 0.5)
