"""The beat tracker: from padded waveforms to beats, and with the chord changes on to bars."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn.functional import max_pool1d, pad
from torch.nn.utils.rnn import pad_sequence

from chordnet.io.beats import Pulse
from chordnet.rhythm.decoding import PLACES, changes_on, find_beats, find_places
from chordnet.rhythm.network import WEIGHTS, Activations, BeatNetwork
from chordnet.rhythm.onsets import FRAME_RATE, HOP, WINDOW, Spectrogram
from chordnet.structure.checks import inside

# In frames: the network takes six minutes at a time, and looks less far than this to either side.
_CHUNK, _MARGIN = 2**14, 2**10


class Beats(NamedTuple):
    """The beats of a batch, each row padded past its count.

    Attributes:
        times: (batch, beats) seconds.
        accents: (batch, beats, 2) logits that the beat opens a bar, and that the bar is triple.
    """

    times: Tensor
    accents: Tensor
    counts: Tensor

    def unstack(self) -> list[tuple[list[float], Tensor]]:
        """Each recording's times and accents, on the CPU."""
        rows = zip(self.times.tolist(), self.accents.cpu(), self.counts.tolist(), strict=True)
        return [([round(t, 4) for t in times[:n]], accents[:n]) for times, accents, n in rows]


class BeatTracker(nn.Module):
    """Finds the beats in mono audio at 11,025 Hz. A result does not depend on its batch.

    Args:
        weights: what `chordnet fit beats` wrote. By default, the shipped file.
    """

    def __init__(self, weights: Path = WEIGHTS) -> None:
        super().__init__()
        with torch.random.fork_rng(devices=[]):
            self.spectrogram, self.network = Spectrogram(), BeatNetwork()
        self.network.load_state_dict(load_file(weights))
        self.requires_grad_(False)

    def forward(self, samples: Tensor, lengths: Tensor) -> Beats:
        """`samples` is (batch, samples), with anything past the (batch,) `lengths`."""
        samples = pad(samples, [WINDOW // 2] * 2)
        for row, length in zip(samples, lengths.tolist(), strict=True):
            row[WINDOW // 2 + length :] = 0
        return self.track(self.spectrogram(samples), lengths.to(samples.device) // HOP + 1)

    def stream(self, blocks: Iterable[NDArray[np.float32]]) -> Beats:
        """As `forward`, for one recording that is never held whole."""
        device, edge = self.spectrogram.window.device, np.zeros(WINDOW // 2, np.float32)
        waiting, rows = edge, []
        for block in itertools.chain(blocks, [edge]):
            waiting = np.concatenate([waiting, block])
            if len(waiting) >= WINDOW:
                rows.append(self.spectrogram(torch.from_numpy(waiting).to(device)[None]))
                waiting = waiting[rows[-1].shape[1] * HOP :]
        power = torch.cat(rows, 1)
        return self.track(power, torch.tensor([power.shape[1]], device=device))

    def track(self, power: Tensor, lengths: Tensor) -> Beats:
        """From a (batch, frames, bands) spectrogram."""
        heard, frames = self._hear(power, lengths), power.shape[1]
        present = inside(lengths, frames)
        level = max_pool1d(power.sum(2) * present, 5, 1, 2)
        silent = level <= (1e-6 * level.amax(1, keepdim=True)).clamp(min=1e-9)
        found = find_beats(heard.beat, heard.tempo, silent, lengths)
        # The last frame may lie on the very end, and one or two onsets make no pulse.
        found &= inside(lengths - 1, frames) & (found.sum(1, keepdim=True) > 2)
        counts = found.sum(1)
        positions = torch.arange(frames, device=power.device)
        chosen = torch.where(found, positions, frames - 1).sort(1).values[:, : int(counts.max())]
        # A beat lies between frames, at the centre of the probability around it.
        steps = torch.arange(-2, 3, device=power.device)
        chances = pad(heard.beat.sigmoid() * present, (2, 2)).unfold(1, 5, 1) + 1e-6 * (steps == 0)
        centres = (positions + (chances * steps).sum(2) / chances.sum(2)).gather(1, chosen)
        accents = torch.stack([heard.downbeat.gather(1, chosen), heard.triple.gather(1, chosen)], 2)
        return Beats(centres.minimum(lengths[:, None] - 1.5) / FRAME_RATE, accents, counts)

    def _hear(self, power: Tensor, lengths: Tensor) -> Activations:
        pieces = []
        for start in range(0, power.shape[1], _CHUNK):
            first = max(start - _MARGIN, 0)
            heard = self.network(power[:, first : start + _CHUNK + _MARGIN], lengths - first)
            pieces.append([values[:, start - first :][:, :_CHUNK] for values in heard])
        return Activations(*(torch.cat(values, 1) for values in zip(*pieces, strict=True)))


@functools.cache
def shipped_tracker(device: torch.device) -> BeatTracker:
    return BeatTracker().to(device)


def count_bars(
    beats: Sequence[list[float]],
    accents: Sequence[Tensor | None],
    changes: Sequence[list[float]],
    device: torch.device,
) -> list[Pulse]:
    """Each recording's bars, given its beats, their accents if known, and its chord changes."""

    def padded(rows: Iterable[Sequence[float]], end: float) -> Tensor:
        return pad_sequence([torch.tensor([*row, end]) for row in rows], True, end).to(device)

    # The padding is later than any recording ends, and no change falls on it.
    changed = changes_on(padded(beats, 1e6), padded(changes, 2e6))
    scores = torch.zeros(*changed.shape, 2)
    for row, known in zip(scores, accents, strict=True):
        if known is not None:
            row[: len(known)] = known
    counts = torch.tensor([len(times) for times in beats], device=device)
    downbeat, triple = scores.to(device).unbind(2)
    paths = find_places(downbeat, triple, changed, counts).tolist()
    pulses = []
    for times, path in zip(beats, paths, strict=True):
        states = [PLACES[state] for state in path[: len(times)]]
        lines = [time for time, (_, place) in zip(times, states, strict=True) if place == 1]
        metres = [metre for metre, _ in states]
        pulses.append(Pulse(times, lines, max(set(metres), key=metres.count, default=None)))
    return pulses
