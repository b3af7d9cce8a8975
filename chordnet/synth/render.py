"""A piece as mono audio."""

from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from chordnet.io.atomic import atomic_path
from chordnet.symbolic.piece import SAMPLE_RATE, Piece, Samples
from chordnet.synth.sampler import play
from chordnet.synth.singer import sing
from chordnet.synth.soundfont import load_font

_PEAK = 0.8


def render(
    piece: Piece, random: Generator, soundfont: Path | None = None, cents: float = 0.0
) -> Samples:
    """Play the piece `cents` sharp of A = 440 Hz. Sample 0 is time 0 of its labels."""
    length, detune = round(piece.duration * SAMPLE_RATE), cents / 100
    audio = np.zeros(length, dtype=np.float32)
    for track in piece.tracks:
        if track.kind in ("instrument", "drums"):
            play(track, audio, load_font(soundfont), cents)
    band_level = _level(audio) or 1.0
    for track in piece.tracks:
        if track.kind == "voice":
            voice = sing(track.notes, length, SAMPLE_RATE, detune, random)
            voice *= band_level * 10 ** (random.uniform(-7, 2) / 20) / (_level(voice) or 1.0)
            audio += voice
        elif track.kind == "noise":
            audio += coloured_noise(length, random)
    if audio.any():
        audio *= _PEAK / max(audio.max(), -audio.min())
    return audio


def coloured_noise(length: int, random: Generator) -> Samples:
    """Noise of unit power whose slope lies anywhere between white and brown."""
    size = 2**17  # eight seconds, then it repeats
    frequencies = np.maximum(np.fft.rfftfreq(size, 1 / SAMPLE_RATE), 30)
    spectrum = np.fft.rfft(random.standard_normal(size)) / frequencies ** random.uniform(0, 1)
    loop = np.fft.irfft(spectrum, size)
    return np.resize((loop / loop.std()).astype(np.float32), length)


def write_audio(path: Path, audio: Samples) -> None:
    """Write 16-bit audio in the format that the suffix names."""
    with atomic_path(path) as partial, partial.open("wb") as file:
        soundfile.write(file, audio, SAMPLE_RATE, "PCM_16", format=path.suffix[1:])


def _level(audio: Samples) -> float:
    return float(audio.std()) if len(audio) else 0.0
