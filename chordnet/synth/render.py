"""A piece as mono audio."""

from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from chordnet.io.atomic import atomic_path
from chordnet.symbolic.piece import SAMPLE_RATE, Piece, Samples, Track
from chordnet.synth.sampler import play
from chordnet.synth.singer import sing
from chordnet.synth.soundfont import load_font

_PEAK = 0.8
_BASSES = range(32, 40)  # General MIDI programs
# The chance that an organ, an electric guitar or a bass is overdriven, by General MIDI program.
_OVERDRIVEN = {16: 0.2, 18: 0.4, 26: 0.2, 27: 0.4, 28: 0.6, 29: 0.8, 30: 0.8, 34: 0.3, 38: 0.3}
# The ranges of level on a record, in decibels over the rest of the band.
_VOICE_DB, _BASS_DB, _DRUMS_DB = (-6, 4), (-6, 4), (-8, 3)


def render(
    piece: Piece,
    random: Generator,
    soundfont: Path | None = None,
    cents: float = 0.0,
    produced: bool = False,
) -> Samples:
    """Play the piece `cents` sharp of A = 440 Hz. Sample 0 is time 0 of its labels.

    If `produced`, it is mixed as a record is. No two players are quite in tune, guitars are
    overdriven, and the voice, bass and drums are each about as loud as the rest of the band.
    """
    length = round(piece.duration * SAMPLE_RATE)
    audio = np.zeros(length, dtype=np.float32)
    spread = random.uniform(2, 12) if produced else 0  # cents between players
    featured = [track for track in piece.tracks if _is_featured(track, produced)]
    for track in piece.tracks:
        if not _is_featured(track, produced):
            stem = _stem(track, length, soundfont, cents + random.normal(0, spread))
            audio += _amplify(stem, track, random) if produced else stem
    band = level(audio) or 1.0
    for track in featured:
        if track.kind == "voice":
            waver = random.uniform(0.08, 0.35) if produced else 0.1
            voice = sing(track.notes, length, SAMPLE_RATE, cents / 100, random, waver)
            audio += at_level(voice, band, random.uniform(*_VOICE_DB) if produced else -3)
        elif track.kind == "drums":
            drums = _stem(track, length, soundfont, random.uniform(-200, 500))
            audio += at_level(drums, band, random.uniform(*_DRUMS_DB))
        elif track.kind == "instrument":
            bass = _amplify(_stem(track, length, soundfont, cents), track, random)
            audio += at_level(bass, band, random.uniform(*_BASS_DB))
        elif track.kind == "noise":
            audio += coloured_noise(length, random)
    if audio.any():
        audio *= _PEAK / max(audio.max(), -audio.min())
    return audio


def _is_featured(track: Track, produced: bool) -> bool:
    """Whether the track's level is set against that of the rest of the band."""
    if track.kind in ("voice", "noise"):
        return True
    return produced and (track.kind == "drums" or track.program in _BASSES)


def _stem(track: Track, length: int, soundfont: Path | None, cents: float) -> Samples:
    stem = np.zeros(length, dtype=np.float32)
    play(track, stem, load_font(soundfont), cents)
    return stem


def _amplify(stem: Samples, track: Track, random: Generator) -> Samples:
    """Set the player's fader. A font's distorted notes lack the sum and difference tones that an
    amplifier makes of a chord, so electric instruments may also be overdriven."""
    loudness = level(stem)
    if loudness and random.random() < _OVERDRIVEN.get(track.program, 0):
        stem = np.tanh(stem * (random.uniform(1, 6) / loudness))
    return at_level(stem, loudness, random.normal(0, 3))


def level(audio: Samples) -> float:
    """The root mean square."""
    return float(audio.std()) if len(audio) else 0.0


def at_level(audio: Samples, reference: float, decibels: float) -> Samples:
    """`audio` with a `level` that many decibels over `reference`."""
    return audio * np.float32(reference * 10 ** (decibels / 20) / (level(audio) or 1.0))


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
