"""Following live audio."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from chordnet.errors import UsageError
from chordnet.features.front_end import silent_frames
from chordnet.features.log_frequency import estimate_tuning
from chordnet.features.resampling import apply_filter, excerpt, make_filter, source_span
from chordnet.inference.fixed_lag import ChordChange, FixedLagDecoder
from chordnet.io.audio import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, mono_block
from chordnet.model import ChordModel, load_model
from chordnet.threads import one_thread

MIN_LAG, MAX_LAG = 0.3, 30.0
# In seconds: how long the tuning remembers, and how long the loudest level takes to fall by 1/e.
_TUNING_MEMORY, _LEVEL_MEMORY = 60.0, 20.0


class Listener:
    """Tells the chord changes of a stream of samples, each at most `lag` seconds after its start.

    A change is never taken back, and how the samples are cut into blocks changes nothing. It runs
    on one thread of the CPU.

    Args:
        rate: of the samples, in Hz.
        lag: from 0.3 to 30 seconds. A longer one is more accurate, up to about 1.
        model: a shipped model's name, a model file or a run's folder, trained from `live`.
    """

    def __init__(
        self, rate: float, lag: float = 1.0, *, model: str | Path | ChordModel = "live"
    ) -> None:
        for name, value, low, high in (
            ("rate", rate, MIN_SAMPLE_RATE, MAX_SAMPLE_RATE),
            ("lag", lag, MIN_LAG, MAX_LAG),
        ):
            if not low <= value <= high:
                raise UsageError(f"{name}: {value:g} is out of range; accepted: {low} to {high}")
        model = model.eval() if isinstance(model, ChordModel) else load_model(model)
        self.rate, self.lag, self._front = float(rate), lag, model.front_end
        front = self._front
        self._filter = make_filter(
            self.rate, front.sample_rate, front.passband, front.window.device
        )
        self._seconds = front.hop / front.sample_rate
        self._decoder = FixedLagDecoder(model, self._seconds)
        # The samples that are still needed, the number of the first, and the count pushed in all.
        self._held, self._dropped, self._pushed = [np.zeros(0, np.float32)], 0, 0
        self._step, self._closed = 0, False
        self._spectrum: Tensor | float = 0.0
        # The mean square and flatness of the loudest frame of late, then of the last four.
        self._levels = torch.zeros(5, 2)

    def push(self, samples: Any) -> list[ChordChange]:
        """Take the next samples, as (samples,) or (samples, channels), and return new changes."""
        if self._closed:
            raise UsageError("the listener is closed")
        block = mono_block(samples)
        if len(block):
            self._held.append(block)
            self._pushed += len(block)
        changes = []
        while self._pushed >= self._due(self._step):
            changes += self._advance(self._due(self._step))
        return changes

    def close(self) -> list[ChordChange]:
        """End the stream, and return its last changes."""
        changes, duration = [], self._pushed / self.rate
        if not self._closed:
            self._closed = True
            while 2 * self._step * self._seconds < duration:
                changes += self._advance(self._pushed)
            with torch.inference_mode(), one_thread():
                changes += self._decoder.decide(duration)
        return [change for change in changes if change.start < duration]

    @torch.inference_mode()
    def _advance(self, now: int) -> list[ChordChange]:
        """Hear one step, once `now` samples have come, and tell what cannot wait for the next."""
        with one_thread():
            self._decoder.hear(*self._next_frames())
            self._step += 1
            following = now if self._closed else self._due(self._step)
            changes = self._decoder.decide(following / self.rate - self.lag)
        # At the shortest lags a frame's window ends after its deadline, so its start gives way.
        earliest = math.ceil((now / self.rate - self.lag) * 1e4 + 0.5) / 1e4
        return [replace(change, start=max(change.start, earliest)) for change in changes]

    def _next_frames(self) -> tuple[Tensor, Tensor]:
        """The values and the silence of two frames, by the running tuning and level."""
        start, count = self._span(self._step)
        begin, size = source_span(self._filter, start, count)
        held = np.concatenate(self._held) if len(self._held) > 1 else self._held[0]
        piece = excerpt(torch.from_numpy(held)[None], begin - self._dropped, size)
        spent = min(max(begin - self._dropped, 0), len(held))
        self._held, self._dropped = [held[spent:]], self._dropped + spent
        # A copy is aligned in memory alike however the samples came, so its sums round alike.
        analysed = self._front.analyse(apply_filter(self._filter, piece.clone(), start, count)[0])

        loudest = self._levels[:1] * math.exp(-2 * self._seconds / _LEVEL_MEMORY)
        self._levels = torch.cat([loudest, self._levels[-2:], analysed[:, :2]])
        self._levels[0] = self._levels.amax(0)
        mean_square, flatness = self._levels.T[:, None]
        silent = silent_frames(mean_square, flatness, torch.ones(1, 5))[0, -2:]

        kept = math.exp(-2 * self._seconds / _TUNING_MEMORY)
        self._spectrum = kept * self._spectrum + analysed[:, 2:] * ~silent[:, None]
        values, _ = self._front.finish(
            analysed[:, 2:], float(estimate_tuning(self._spectrum, None))
        )
        return values * ~silent[:, None], silent

    def _span(self, step: int) -> tuple[int, int]:
        """The first resampled sample under a step's two windows, and their number."""
        front = self._front
        return 2 * step * front.hop - front.lead, front.hop + front.size

    def _due(self, step: int) -> int:
        """How many samples a step needs to have been pushed."""
        return sum(source_span(self._filter, *self._span(step)))
