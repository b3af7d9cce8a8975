"""What a room, a microphone and a cheap copy do to a recording.

Nothing here delays the signal or moves its pitch, so the labels stay true.
"""

import numpy as np
import torch
from torchaudio import functional

from chordnet.symbolic.piece import SAMPLE_RATE, Samples
from chordnet.synth.render import coloured_noise
from chordnet.threads import one_thread

_BLOCK, _BATCH = 2**16, 32  # samples and blocks; keeps the transforms of a long piece small
_SHORTEST_RESPONSE = 0.2  # seconds; long enough for a low equaliser band to die away


@one_thread()
def degrade(audio: Samples, random: np.random.Generator) -> Samples:
    """Return `audio` with random reverberation, EQ, bandwidth, clipping, noise and level."""
    if not audio.any():
        return audio
    signal = _convolve(torch.from_numpy(audio), _colour(_room(random), random))
    signal /= signal.abs().max()
    if random.random() < 0.35:
        signal.mul_(random.uniform(1, 3)).tanh_()
    if random.random() < 0.12:
        ceiling = random.uniform(0.3, 0.8)
        signal.clamp_(-ceiling, ceiling)
    if random.random() < 0.7:
        noise = torch.from_numpy(coloured_noise(len(signal), random))
        signal = functional.add_noise(signal, noise, torch.tensor(random.uniform(14, 50)))
    signal *= 10 ** (random.uniform(-14, -0.5) / 20) / signal.abs().max()
    return signal.numpy()


def _room(random: np.random.Generator) -> torch.Tensor:
    """An impulse response: the direct sound at time zero, then an exponential tail."""
    decay_seconds = random.uniform(0.2, 1.8)  # to fall by 60 dB
    time = np.arange(round(max(decay_seconds, _SHORTEST_RESPONSE) * SAMPLE_RATE)) / SAMPLE_RATE
    tail = random.standard_normal(len(time)) * 10 ** (-3 * time / decay_seconds) * (time > 0.008)
    wet = 10 ** (random.uniform(-18, -2) / 20) if random.random() < 0.8 else 0.0
    response = tail * wet / np.linalg.norm(tail)
    response[0] = 1
    return torch.from_numpy(response.astype(np.float32))


def _colour(response: torch.Tensor, random: np.random.Generator) -> torch.Tensor:
    """Filter the impulse response, which costs far less than filtering the piece."""
    response = response * 0.01  # torchaudio's biquads clip at 1
    for low, high in ((60, 250), (250, 1200), (1200, 6000)):
        response = functional.equalizer_biquad(
            response, SAMPLE_RATE, random.uniform(low, high), random.uniform(-7, 7)
        )
    if random.random() < 0.2:
        response = functional.highpass_biquad(response, SAMPLE_RATE, random.uniform(60, 300))
    if random.random() < 0.2:
        cutoff = random.uniform(1800, 5000)
        for _ in range(2):
            response = functional.lowpass_biquad(response, SAMPLE_RATE, cutoff)
    return response


def _convolve(signal: torch.Tensor, response: torch.Tensor) -> torch.Tensor:
    """Overlap-add, a batch of blocks at a time: planning a transform costs more than doing it."""
    result = torch.zeros_like(signal)
    step = _BLOCK - len(response) + 1  # makes each transform a power of two
    for first in range(0, len(signal), _BATCH * step):
        batch = signal[first : first + _BATCH * step]
        blocks = torch.nn.functional.pad(batch, (0, -len(batch) % step)).view(-1, step)
        for index, block in enumerate(functional.fftconvolve(blocks, response[None])):
            target = result[first + index * step :][:_BLOCK]
            target += block[: len(target)]
    return result
