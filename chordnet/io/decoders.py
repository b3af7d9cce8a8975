"""Decoding without a system FFmpeg: libsndfile for what it reads well, PyAV for the rest."""

import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from chordnet.errors import InputError, InputWarning
from chordnet.io import containers
from chordnet.io.containers import Window
from chordnet.io.decoding import BLOCK_FRAMES, SLACK_SECONDS, Block, Decoding
from chordnet.io.text import check_file
from chordnet.released import old_arguments

__all__ = ["BLOCK_FRAMES", "MAX_AUDIO_BYTES", "Block", "decode"]

MAX_AUDIO_BYTES = 64 * 2**30


@old_arguments(path="source")
def decode(source: Path | BinaryIO, max_seconds: float, name: str = "") -> Iterator[Block]:
    """Yield what decodes, judging the format by content. Warn if part of the file is lost."""
    state, seconds = Decoding(name or str(source), max_seconds), 0.0
    try:
        with ExitStack() as stack:
            if isinstance(source, Path):
                check_file(source, MAX_AUDIO_BYTES)
                source = stack.enter_context(source.open("rb"))
            source.seek(0, os.SEEK_END)
            if not (file := Window(source, 0, source.tell())).size:
                raise InputError(f"{state.name}: the file is empty")
            for recording in containers.recordings(file):
                for block, rate in _decode_one(recording, state):
                    seconds += len(block) / rate
                    yield block, rate
    except OSError as error:
        raise InputError(f"{state.name}: {error.strerror or error}") from None
    if not seconds:
        raise InputError(f"{state.name}: {state.damage or 'holds no audio samples'}")
    if state.damage:
        message = f"{state.name}: truncated or damaged; using the {seconds:.1f} s that decode"
        warnings.warn(message, InputWarning, stacklevel=2)


def _decode_one(file: Window, state: Decoding) -> Iterator[Block]:
    length = containers.wav_length(file)
    if length == "understated":
        state.lose()
    if length == "stated" and (sound := _open_sndfile(file)) is not None:
        with sound:
            _refuse_long(sound, file, state)
            yield from _decode_sndfile(sound, file, state)
    else:
        yield from _decode_ffmpeg(file, state, to_the_end=length != "stated")


def _decode_ffmpeg(
    file: Window, state: Decoding, skip: int = 0, to_the_end: bool = False
) -> Iterator[Block]:
    from chordnet.io.ffmpeg import decode_stream  # PyAV is slow to import

    for block, rate in decode_stream(file.part(), state, to_the_end):
        block, skip = block[skip:], max(skip - len(block), 0)
        if len(block):
            yield block, rate


def _open_sndfile(file: Window) -> soundfile.SoundFile | None:
    """None for what FFmpeg should read instead."""
    head = file.at(0, 12)
    # libsndfile stops at the length in the header, which an MP3 need not have and a WAV file
    # that was never closed gives as too short. FFmpeg reads on to the end.
    if head[:4] not in containers.SNDFILE_MAGIC:
        return None
    if head[:4] == b"RIFF" and int.from_bytes(head[4:8], "little") < 44:
        return None
    if head[:4] == b"OggS" and not containers.is_plain_ogg(file):
        return None
    try:
        sound = soundfile.SoundFile(file, closefd=False)
    except soundfile.LibsndfileError:
        return None
    if 0 < sound.frames < 2**62:
        return sound
    sound.close()
    return None


def _refuse_long(sound: soundfile.SoundFile, file: Window, state: Decoding) -> None:
    """Refuse at once if audio really lies past the limit; a header alone is not believed."""
    if sound.frames <= state.max_seconds * sound.samplerate or sound.samplerate < 1000:
        return
    limit = math.floor(state.max_seconds * sound.samplerate)
    try:
        with soundfile.SoundFile(file.part()) as probe:
            too_long = probe.seek(limit) == limit and len(probe.read(1)) > 0
    except soundfile.LibsndfileError:
        return
    if too_long:
        raise state.too_long()


def _decode_sndfile(sound: soundfile.SoundFile, file: Window, state: Decoding) -> Iterator[Block]:
    decoded = 0
    size = min(BLOCK_FRAMES, 2**22 // sound.channels)
    # NumPy turns integers into floats several times faster than libsndfile does.
    stored = "int16" if sound.subtype == "PCM_16" else "float32"
    try:
        while len(samples := sound.read(size, dtype=stored, always_2d=True)):
            block = samples.astype(np.float32, copy=False)
            if stored == "int16":
                block *= 2.0**-15
            decoded += len(block)
            yield block, sound.samplerate
    except soundfile.LibsndfileError:
        # FFmpeg recovers the frames up to the damage, and those after it.
        state.lose()
        yield from _decode_ffmpeg(file, state, skip=decoded, to_the_end=True)
        return
    if sound.format == "FLAC" and file.size - file.tell() > containers.MAX_PADDING_BYTES:
        # The rest is tags, or audio that the header leaves out.
        for block, rate in _decode_ffmpeg(file, state, skip=decoded):
            decoded += len(block)
            yield block, rate
    # libsndfile logs a chunk that is longer than the file as "data : 100 (should be 60)".
    # An AIFF file that was written to a pipe says 0.
    cut = re.search(r"^\s*(data|SSND) : (?!0 ).*should be", sound.extra_info, re.MULTILINE)
    unfinished = "lacks an end-of-stream" in sound.extra_info.lower()
    if cut or unfinished or abs(sound.frames - decoded) > SLACK_SECONDS * sound.samplerate:
        state.lose()
