"""What a crowded mix, a room, mastering and a cheap copy do to a recording.

Nothing here delays the signal or moves its pitch, so the labels stay true.
"""

import io

import numpy as np
import soundfile
import torch
from torchaudio import functional

from chordnet.symbolic.piece import SAMPLE_RATE, Samples
from chordnet.synth.render import at_level, coloured_noise, level
from chordnet.synth.singer import babble
from chordnet.threads import one_thread

_BLOCK, _BATCH = 2**16, 32  # samples and blocks; keeps the transforms of a long piece small
# A record is far denser than a few sampled instruments, and noise stands in for the difference.
# With less of it, a model learns that whatever is noisy has no chord.
_NOISE_SNR_DB = (0, 16)
_BABBLE_DB = (-11, 1)  # over the music
_SHORTEST_RESPONSE = 0.2  # seconds; long enough for a low equaliser band to die away


@one_thread()
def degrade(audio: Samples, random: np.random.Generator) -> Samples:
    """Return `audio` among stray voices and noise, in a room, mastered and perhaps as an MP3."""
    if not audio.any():
        return audio
    if random.random() < 0.8:
        voice = babble(len(audio), SAMPLE_RATE, random)
        audio = audio + at_level(voice, level(audio), random.uniform(*_BABBLE_DB))
    signal = _convolve(torch.from_numpy(audio), _colour(_room(random), random))
    if random.random() < 0.95:
        noise = torch.from_numpy(coloured_noise(len(signal), random))
        signal = functional.add_noise(signal, noise, torch.tensor(random.uniform(*_NOISE_SNR_DB)))
    if random.random() < 0.6:
        signal *= _compression(signal, random)
    signal /= signal.abs().max()
    if random.random() < 0.5:
        signal.mul_(random.uniform(1, 5)).tanh_()
    if random.random() < 0.12:
        ceiling = random.uniform(0.3, 0.8)
        signal.clamp_(-ceiling, ceiling)
    audio = signal.numpy()
    if random.random() < 0.2:
        audio = _as_mp3(0.7 * audio, random)
    return audio * np.float32(10 ** (random.uniform(-14, -0.5) / 20) / np.abs(audio).max())


def _compression(signal: torch.Tensor, random: np.random.Generator) -> torch.Tensor:
    """The gain at each sample of a compressor whose threshold is 6 dB under the mean power."""
    window = min(int(random.uniform(0.02, 0.2) * SAMPLE_RATE), len(signal))
    power = torch.nn.functional.avg_pool1d(signal.square()[None, None], window)
    gain = (4 * power / power.mean()).clamp(min=1) ** ((1 / random.uniform(2, 8) - 1) / 2)
    return torch.nn.functional.interpolate(gain, len(signal), mode="linear")[0, 0]


def _as_mp3(audio: Samples, random: np.random.Generator) -> Samples:
    """Encoded at a low bit rate and decoded. The file's header says what delay to take off."""
    file = io.BytesIO()
    soundfile.write(
        file, audio, SAMPLE_RATE, format="MP3", compression_level=random.uniform(0.7, 0.95)
    )
    file.seek(0)
    decoded: Samples = soundfile.read(file, len(audio), dtype="float32", fill_value=0)[0]
    return decoded


def _room(random: np.random.Generator) -> torch.Tensor:
    """An impulse response: the direct sound at time zero, then an exponential tail."""
    decay_seconds = random.uniform(0.2, 1.8)  # to fall by 60 dB
    time = np.arange(round(max(decay_seconds, _SHORTEST_RESPONSE) * SAMPLE_RATE)) / SAMPLE_RATE
    tail = random.standard_normal(len(time)) * 10 ** (-3 * time / decay_seconds) * (time > 0.008)
    wet = 10 ** (random.uniform(-14, 1) / 20) if random.random() < 0.8 else 0.0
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
