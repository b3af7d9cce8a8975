"""Training batches for the beat network: stems mixed anew, degraded, and their targets."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from chordnet.rhythm.network import PERIODS, Activations
from chordnet.rhythm.onsets import BANDS, FRAME_RATE, Spectrogram
from chordnet.training.beat_corpus import BAND, DRUMS, VOICE, Excerpt

Batch = tuple[Tensor, Activations, Tensor]

_FRAMES, _BATCH = 640, 8


def mix_batch(excerpts: Sequence[Excerpt], seed: int) -> Batch:
    """Spectrograms, targets shaped as the network's output, and the frames where they hold."""
    random = np.random.default_rng(seed)
    powers, wanted, known = zip(*(_mix(excerpts, random) for _ in range(_BATCH)), strict=True)
    stacked = Activations(*map(torch.stack, zip(*wanted, strict=True)))
    return torch.stack(powers), stacked, torch.stack(known)


def _mix(excerpts: Sequence[Excerpt], random: Generator) -> tuple[Tensor, Activations, Tensor]:
    excerpt, stranger = (excerpts[i] for i in random.integers(len(excerpts), size=2))
    speed = math.exp(random.uniform(-0.1, 0.1))
    spare = excerpt.stems.shape[1] - 2 - _FRAMES * speed
    places = random.uniform(0, spare) * (random.random() < 0.85) + speed * np.arange(_FRAMES)
    decibels = random.normal([-4, 0, 0], [6, 0, 4])
    decibels[DRUMS] -= 100 * (random.random() < 0.15)
    decibels[VOICE] -= 100 * (random.random() < 0.2)
    decibels[BAND] -= 12 * (random.random() < 0.06)
    stems = excerpt.stems[:, int(places[0]) : int(places[-1]) + 2].float().square_()
    power = torch.zeros(stems.shape[1:])
    for stem, gain in zip(stems, decibels, strict=True):
        power.addcmul_(stem, _equaliser(gain, random))
    if random.random() < 0.35:  # a singer who heeds no beat
        voice = stranger.stems[VOICE, : len(power)].float().square_()
        power.addcmul_(voice, _equaliser(random.normal(-6, 4), random))
    if random.random() < 0.2:  # the clutter of a real mix
        others = stranger.stems[random.integers(VOICE), : len(power)].flip(0).float().square_()
        power.addcmul_(others, _equaliser(random.normal(-15, 3), random))
    positions = torch.from_numpy(places - int(places[0]))
    whole = positions.long()
    power = power[whole].lerp_(power[whole + 1], positions.frac().float()[:, None])
    power = _degrade(power, random)
    wanted, known = targets(excerpt, places / FRAME_RATE, speed)
    if random.random() < 0.1:  # a recording that opens with silence
        start = int(random.integers(_FRAMES // 4))
        power[:start] *= 1e-5
        wanted.beat[:start] = 0
    return power, wanted, known


def _degrade(power: Tensor, random: Generator) -> Tensor:
    """A dense mix's beating partials, a noise floor, a compressor, and a narrow channel."""
    first, second = random.integers(len(_noise()) - _FRAMES, size=2)
    beating = random.uniform(0, 0.6)
    power *= 1 - beating + beating * _noise()[first : first + _FRAMES]
    usual = power.mean(0)
    floor = torch.nn.functional.avg_pool1d(usual[None], 9, 1, 4)[0]
    hiss = floor * _equaliser(random.uniform(-30, -4), random)
    power.addcmul_(_noise()[second : second + _FRAMES], hiss)
    loudness = power.sum(1, keepdim=True)
    power *= (loudness / (loudness.mean() + 1e-9) + 0.05) ** -random.uniform(0, 0.6)
    if random.random() < 0.15:
        power[:, : random.integers(2, 12)] *= 1e-3
    if random.random() < 0.25:
        power[:, -random.integers(1, 12) :] *= 1e-4
    shift = int(random.integers(-2, 3))
    return power[:, (torch.arange(BANDS) + shift).clamp(0, BANDS - 1)]


@functools.cache
def _noise() -> Tensor:
    """(frames, bands): the power of noise, with a mean of 1."""
    hiss = np.random.default_rng(0).standard_normal((1, 2**20), np.float32)
    noise: Tensor = Spectrogram()(torch.from_numpy(hiss))[0]
    return noise / noise.mean(0)


def _equaliser(decibels: float, random: Generator) -> Tensor:
    curve = np.interp(np.arange(BANDS), np.linspace(0, BANDS, 6), random.normal(decibels, 4, 6))
    return torch.from_numpy(10 ** (curve / 10)).float()


def targets(excerpt: Excerpt, times: np.ndarray, speed: float) -> tuple[Activations, Tensor]:
    """What the network should say at `times`, played at `speed`, and whether that is known."""
    beats, downbeats = excerpt.beats.numpy(), excerpt.downbeats.numpy()
    count = np.interp(times, beats, np.arange(len(beats)))
    metre = int(beats.searchsorted(downbeats[1]))
    periods = np.diff(beats)[count.astype(int).clip(max=len(beats) - 2)] * FRAME_RATE / speed
    nearest = count.round()
    turns = 2 * np.pi * np.stack([count, count / metre], 1)
    tempo = np.exp(-0.5 * (np.log(periods[:, None] / PERIODS.numpy()) / 0.04) ** 2) + 1e-9
    values = (
        np.exp(-0.5 * ((count - nearest) * periods / 1.1) ** 2),
        nearest % metre == 0,
        np.full(len(times), metre == 3),
        np.concatenate([np.cos(turns), np.sin(turns)], 1),
        tempo / tempo.sum(1, keepdims=True),
    )
    known = torch.from_numpy(times < beats[-1]).float()
    return Activations(*(torch.from_numpy(value).float() for value in values)), known
