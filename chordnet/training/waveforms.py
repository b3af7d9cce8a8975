"""Training from samples, with the front end inside the step: it may then learn, or hear noise."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from chordnet.data.batches import Batch
from chordnet.errors import UsageError
from chordnet.features import Example
from chordnet.features.grids import RegularGrid
from chordnet.io.audio import Audio
from chordnet.io.discovery import is_table
from chordnet.model import ChordModel, Config
from chordnet.model.config import Augmentation

_OF_FRAMES = ("tempo", "timbre", "masking", "modulation")
_SIGNAL_TO_NOISE_DB = (3.0, 30.0)
_log = logging.getLogger(__name__)


def reads_waveforms(config: Config) -> bool:
    changes = config.augmentation
    return bool(config.training.waveforms or changes.noise or changes.distortion)


def waveform_config(config: Config) -> Config:
    """Without the augmentation that works on frames, if batches hold samples instead."""
    unused = [name for name in _OF_FRAMES if getattr(config.augmentation, name)]
    if not reads_waveforms(config) or not unused:
        return config
    _log.info("Training on waveforms leaves out the augmentation of frames: %s.", ", ".join(unused))
    return config.updated({"augmentation": dict.fromkeys(unused, 0.0)})


def as_waveforms(model: ChordModel, examples: Sequence[Example]) -> list[Example]:
    """Examples whose values are each frame's own samples, so they are cropped as frames are."""
    if not isinstance(model.extractor.grid, RegularGrid):
        raise UsageError(
            f"training.waveforms: cannot use the grid {model.config.grid.kind!r}; "
            "accepted: fixed, timed"
        )
    size, waveforms = model.front_end.hop * model.extractor.framing.step, []
    for example in examples:
        if example.source is None or is_table(example.source):
            raise UsageError(f"training.waveforms: needs audio, and {example.name} has none")
        blocks = Audio(example.source).blocks(model.front_end.sample_rate)
        samples = torch.from_numpy(np.concatenate(list(blocks)))
        samples = torch.nn.functional.pad(samples, (0, size * len(example) - len(samples)))
        # Half precision halves the memory. The clamp only meets files scaled like integers.
        waveforms.append(replace(example, values=samples.clamp(-6e4, 6e4).half().view(-1, size)))
    return waveforms


def to_frames(model: ChordModel, batch: Batch) -> Batch:
    """Augment a batch of `as_waveforms` and run the front end on it, on the batch's device."""
    samples = _disturb(batch.values.flatten(1).float(), model.config.augmentation)
    lengths = batch.lengths * batch.values.shape[2]
    frames = model.extractor.batch(samples, lengths, model.front_end.sample_rate, None)
    return batch._replace(values=frames.values)


def with_current_frames(model: ChordModel, examples: Sequence[Example]) -> Sequence[Example]:
    """With frames from the front end as it is now, if it may have learnt anything."""
    if not reads_waveforms(model.config) or not list(model.front_end.parameters()):
        return examples
    return [replace(each, values=model.extractor(each.source).values) for each in examples]


def _disturb(samples: Tensor, settings: Augmentation) -> Tensor:
    """Overdrive some of (batch, samples), and add noise between white and brown to some."""

    def uniform(low: float = 0.0, high: float = 1.0) -> Tensor:
        return low + (high - low) * torch.rand(len(samples), 1, device=samples.device)

    if settings.distortion:
        knee = samples.abs().amax(1, keepdim=True).clamp(min=1e-9) / uniform(1, 8)
        samples = torch.where(
            uniform() < settings.distortion, knee * (samples / knee).tanh(), samples
        )
    if settings.noise:
        from torchaudio.functional import add_noise

        spectrum = torch.fft.rfft(torch.randn_like(samples))
        # Flat over the lowest hundredth of the band, or brown noise would be all rumble.
        frequencies = torch.linspace(0, 1, spectrum.shape[1], device=samples.device).clamp(min=0.01)
        noise = torch.fft.irfft(spectrum * frequencies ** -uniform(), samples.shape[1])
        noisy = add_noise(samples, noise, uniform(*_SIGNAL_TO_NOISE_DB)[:, 0])
        samples = torch.where(uniform() < settings.noise, noisy, samples)
    return samples
