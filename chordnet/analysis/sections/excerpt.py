"""Cutting a thumbnail out of a recording."""

import warnings
from pathlib import Path

import numpy as np
import soundfile

from chordnet.errors import InputError, InputWarning
from chordnet.io.atomic import atomic_path
from chordnet.io.audio import Audio
from chordnet.theory import Segment

_RATE = 44_100
_LONGEST_SECONDS, _FADE_IN_SECONDS, _FADE_OUT_SECONDS = 60, 0.02, 0.5


def write_excerpt(recording: str | Path, section: Segment, out: str | Path) -> None:
    """Write up to a minute of `section`, with short fades, as mono 16-bit WAV or FLAC."""
    first = round(section.start * _RATE)
    last = round(min(section.end, section.start + _LONGEST_SECONDS) * _RATE)
    pieces, position = [], 0
    with warnings.catch_warnings():
        # Any damage was reported when the recording was transcribed.
        warnings.simplefilter("ignore", InputWarning)
        for block in Audio(recording).blocks(_RATE):
            pieces.append(block[max(first - position, 0) : last - position].copy())
            position += len(block)
            if position >= last:
                break
    samples = np.concatenate(pieces)
    if not len(samples):
        raise InputError(f"{recording}: ends before the section at {section.start:.1f} s begins")
    times = np.arange(len(samples)) / _RATE
    fade = np.minimum(times / _FADE_IN_SECONDS, times[::-1] / _FADE_OUT_SECONDS).clip(0, 1)
    kind = "FLAC" if Path(out).suffix.lower() == ".flac" else "WAV"
    with atomic_path(Path(out)) as partial, partial.open("wb") as file:
        soundfile.write(file, (samples * fade).clip(-1, 1), _RATE, "PCM_16", format=kind)
