"""Decoding without a system FFmpeg: libsndfile for what it reads well, PyAV for the rest."""

import contextlib
import io
import math
import os
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
import soundfile
from numpy.typing import NDArray

from chordnet.errors import InputError, InputWarning
from chordnet.io.text import check_file

BLOCK_FRAMES = 2**16
MAX_AUDIO_BYTES = 64 * 2**30
#: Samples as (frames, channels), and their rate.
Block = tuple[NDArray[np.float32], float]

# Containers that hold their own audio. FFmpeg also knows playlists, which would open other files.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
)
# Encoders pad, so a stream may differ from its header by this much without being damaged.
_SLACK_SECONDS = 0.2
_MAX_CHUNKS, _MAX_PADDING_BYTES = 64, 8192


def decode(path: Path, max_seconds: float) -> Iterator[Block]:
    """Yield what decodes, judging the format by content. Warn if part of the file is lost."""
    check_file(path, MAX_AUDIO_BYTES)
    if path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty")
    try:
        with path.open("rb") as file:
            understated = _understates_length(file)
            sound = None if understated else _open_sndfile(file)
            if sound is None:
                yield from _decode_ffmpeg(file, path, max_seconds, damaged=understated)
                return
            with sound:
                _refuse_long(sound, path, max_seconds)
                yield from _decode_sndfile(sound, file, path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _understates_length(file: BinaryIO) -> bool:
    """Whether a WAV file's samples go on past their stated end, as when a recorder lost power."""
    end = file.seek(0, os.SEEK_END)
    file.seek(0)
    if not re.fullmatch(rb"RIFF.{4}WAVE", file.read(12), re.DOTALL):
        return False
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack("<4sI", file.read(8).ljust(8))
        if file.seek(size + size % 2, os.SEEK_CUR) + _MAX_PADDING_BYTES > end:
            return False
        if name == b"data":
            # Some writers leave out the byte that pads a chunk to an even size.
            room = end - file.seek(-(size % 2), os.SEEK_CUR)
            following = file.read(9).removeprefix(b"\0")
            is_chunk = following[:3].isalnum() and int.from_bytes(following[4:8], "little") < room
            return not (is_chunk or following.startswith((b"ID3", b"TAG", b"APETAG", b"_PMX")))
    return False


def _open_sndfile(file: BinaryIO) -> soundfile.SoundFile | None:
    """None for what FFmpeg should read instead."""
    file.seek(0)
    head = file.read(12)
    file.seek(0)
    # libsndfile stops at the length in the header, which an MP3 need not have and a WAV file
    # that was never closed gives as too short. FFmpeg reads on to the end.
    if head[:4] not in (b"RIFF", b"RF64", b"riff", b"FORM", b"fLaC", b"OggS", b"caff", b".snd"):
        return None
    if head[:4] == b"RIFF" and struct.unpack("<I", head[4:8].ljust(4))[0] < 44:
        return None
    try:
        sound = soundfile.SoundFile(_Unnamed(file), closefd=False)
    except soundfile.LibsndfileError:
        return None
    if 0 < sound.frames < 2**62:
        return sound
    sound.close()
    return None


def _refuse_long(sound: soundfile.SoundFile, path: Path, max_seconds: float) -> None:
    """Refuse at once if audio really lies past the limit; a header alone is not believed."""
    limit = int(max_seconds * sound.samplerate)
    if sound.frames <= limit or sound.samplerate < 1000:
        return
    try:
        with path.open("rb") as file, soundfile.SoundFile(file) as probe:
            too_long = probe.seek(limit) == limit and len(probe.read(1)) > 0
    except soundfile.LibsndfileError:
        return
    if too_long:
        raise _too_long(path, max_seconds)


def _too_long(path: Path, max_seconds: float) -> InputError:
    return InputError(f"{path}: longer than the limit of {max_seconds / 3600:g} hours")


def _decode_sndfile(sound: soundfile.SoundFile, file: BinaryIO, path: Path) -> Iterator[Block]:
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
        yield from _decode_ffmpeg(file, path, math.inf, skip=decoded, damaged=True)
        return
    if sound.format == "FLAC" and path.stat().st_size - file.tell() > _MAX_PADDING_BYTES:
        # The rest is tags, or audio that the header leaves out.
        for block, rate in _decode_ffmpeg(file, path, math.inf, skip=decoded):
            decoded += len(block)
            yield block, rate
    # libsndfile logs a chunk that is longer than the file as "data : 100 (should be 60)".
    cut = any(
        line.lstrip().startswith(("data", "SSND")) and "should be" in line
        for line in sound.extra_info.splitlines()
    )
    unfinished = "lacks an end-of-stream" in sound.extra_info.lower()
    if cut or unfinished or abs(sound.frames - decoded) > _SLACK_SECONDS * sound.samplerate:
        _warn_damaged(path, decoded / sound.samplerate)


def _open_ffmpeg(file: BinaryIO, path: Path, to_the_end: bool) -> Any:
    import av

    file.seek(0)
    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    options |= {"ignore_length": "1"} if to_the_end else {}
    try:
        return av.open(_Unnamed(file), "r", options=options, metadata_errors="ignore")
    except (av.FFmpegError, ValueError):
        raise InputError(f"{path}: not audio in a known format, or its header is damaged") from None


def _refuse_long_stream(path: Path, max_seconds: float) -> None:
    """Add up the packets' durations, which is far quicker than decoding them."""
    import av

    with path.open("rb") as file, _open_ffmpeg(file, path, False) as container:
        stream = container.streams.audio[0]
        ticks = accumulate(packet.duration or 0 for packet in container.demux(stream))
        limit = float(max_seconds / stream.time_base)
        with contextlib.suppress(av.FFmpegError):
            if any(total > limit for total in ticks):
                raise _too_long(path, max_seconds)


def _decode_ffmpeg(
    file: BinaryIO, path: Path, max_seconds: float, skip: int = 0, damaged: bool = False
) -> Iterator[Block]:
    with _open_ffmpeg(file, path, to_the_end=damaged) as container:
        if not container.streams.audio or container.streams.audio[0].codec_context is None:
            raise InputError(f"{path}: holds no audio stream that can be decoded")
        stream = container.streams.audio[0]
        if (container.duration or 0) / 1e6 > max_seconds:
            _refuse_long_stream(path, max_seconds)
        errors: list[Exception] = []
        seconds = 0.0
        for block, rate in _gather(_frames(container, stream, errors)):
            seconds += len(block) / rate
            block, skip = block[skip:], max(skip - len(block), 0)
            if len(block):
                yield block, rate
        if not seconds:
            raise InputError(f"{path}: holds no audio samples that can be decoded")
        promised = float((stream.duration or 0) * (stream.time_base or 0))
        if damaged or errors or promised * 0.98 - seconds > _SLACK_SECONDS:
            _warn_damaged(path, seconds)


class _Unnamed:
    """A file without its name, so that no decoder is misled by a wrong extension.

    A seek that a damaged header asks for fails quietly, as it is called from C.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._file = file.read, file.tell, file
        self.readinto = cast(io.BufferedReader, file).readinto

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:
            return -1


def _frames(container: Any, stream: Any, errors: list[Exception]) -> Iterator[Any]:
    import av

    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError as error:
                errors[:] = [error]
    except av.FFmpegError as error:
        errors[:] = [error]


def _gather(frames: Iterator[Any]) -> Iterator[Block]:
    """Join FFmpeg's small frames into blocks. Rate and layout may change in mid-stream."""
    import av

    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        try:
            queue.write(frame)
        except ValueError:
            # A queue takes only frames of the same kind as its first.
            if queue.samples:
                yield _as_block(queue.read())
            queue = av.AudioFifo()
            queue.write(frame)
        if queue.samples >= BLOCK_FRAMES:
            yield _as_block(queue.read(BLOCK_FRAMES))
    if queue.samples:
        yield _as_block(queue.read())


def _as_block(frame: Any) -> Block:
    import av

    if frame.format.name == "fltp" and frame.layout.nb_channels <= 2:
        # What lossy codecs give. A resampler takes longer to set up than this does to run.
        planes = [np.frombuffer(plane, np.float32, frame.samples) for plane in frame.planes]
        return np.stack(planes, axis=1), frame.sample_rate
    if frame.format.name != "flt":
        (frame,) = av.AudioResampler(format="flt").resample(frame)
    return frame.to_ndarray().reshape(frame.samples, -1), frame.sample_rate


def _warn_damaged(path: Path, seconds: float) -> None:
    message = f"{path}: truncated or damaged; using the {seconds:.1f} s that decode"
    warnings.warn(message, InputWarning, stacklevel=2)
