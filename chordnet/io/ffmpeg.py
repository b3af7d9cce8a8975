"""Compressed audio and the sound of videos, through PyAV, on the container's clock."""

import contextlib
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import av
import numpy as np

from chordnet.io.containers import Window, avi_chunks, mp3_states_length
from chordnet.io.decoding import BLOCK_FRAMES, SLACK_SECONDS, Block, Decoding

# Containers that hold their own audio. FFmpeg also knows playlists, which would open other files.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
)
SAFE_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
# Bare rows of frames have no clock, and FFmpeg guesses their length from the bit rate.
_BARE = ("aac", "ac3", "amr", "eac3", "mp3")
_UNMEASURED = (*_BARE, "mpeg", "mpegts")
# Time stamps jitter by less than this, in seconds.
_MIN_GAP = 0.05
# A clock that jumps further than these, in seconds, has been set anew.
_MAX_GAP, _MAX_OVERLAP = 3600.0, 0.5
_TAG = re.compile(rb"\A\0*(?:\Z|TAG|ID3)|APETAGEX|LYRICSBEGIN")


def decode_stream(file: Window, state: Decoding, to_the_end: bool) -> Iterator[Block]:
    """The default audio track. `to_the_end` disregards the length in the header."""
    try:
        container = _open(file, to_the_end)
    except (av.FFmpegError, ValueError):
        state.lose("not audio in a known format, or its header is damaged")
        return
    with container:
        tracks = [stream for stream in container.streams.audio if stream.codec_context is not None]
        if not tracks:
            state.lose("holds no audio stream that can be decoded")
            return
        stream = max(
            tracks, key=lambda track: bool(track.disposition & av.stream.Disposition.default)
        )
        if (container.duration or 0) / av.time_base > state.max_seconds:
            _refuse_long(file.part(), stream.index, state)
        packets = container.demux(stream)
        if container.format.name == "avi":
            packets = _timed_by_chunks(packets, avi_chunks(file, stream.index))
        frames = _frames(packets, container.format.name in _BARE, state)
        if container.format.name not in _BARE:
            frames = _with_gaps(frames, _origin(container, stream))
        seconds = 0.0
        for block, rate in _gather(frames):
            seconds += len(block) / rate
            yield block, rate
        if not to_the_end and _promised(container, stream, file) * 0.98 - seconds > SLACK_SECONDS:
            state.lose()


def _open(file: Window, to_the_end: bool = False) -> Any:
    options = SAFE_OPTIONS | ({"ignore_length": "1"} if to_the_end else {})
    return av.open(file, "r", options=options, metadata_errors="ignore")


def _refuse_long(file: Window, index: int, state: Decoding) -> None:
    """Add up the packets' durations, which is far quicker than decoding them."""
    with contextlib.suppress(av.FFmpegError), _open(file) as container:
        stream = container.streams[index]
        ticks = accumulate(packet.duration or 0 for packet in container.demux(stream))
        limit = float(state.max_seconds / stream.time_base)
        if any(total > limit for total in ticks):
            raise state.too_long()


def _promised(container: Any, stream: Any, file: Window) -> float:
    """The seconds that the header states; 0 if it states none."""
    name = container.format.name
    if name in _UNMEASURED and not (name == "mp3" and mp3_states_length(file)):
        return 0.0
    if name == "avi" and file.at(4, 4) == b"\xff" * 4:  # written to a pipe
        return 0.0
    if name.startswith("matroska") and len(container.streams) == 1:
        return float(((container.duration or 0) - (container.start_time or 0)) / av.time_base)
    return float((stream.duration or 0) * (stream.time_base or 0))


def _origin(container: Any, stream: Any) -> float | None:
    """When the first of the other tracks starts, which is where a player's clock reads 0."""
    starts = [
        max(float(other.start_time * other.time_base), 0.0)
        for other in (*container.streams.video, *container.streams.audio)
        if other.index != stream.index
        and other.start_time is not None
        and not other.disposition & av.stream.Disposition.attached_pic
    ]
    return min(starts, default=None)


def _timed_by_chunks(packets: Iterator[Any], chunks: Iterator[int]) -> Iterator[Any]:
    """AVI has no time stamps. An empty chunk marks a frame's pause, which FFmpeg does not count."""
    index, chunk = -1, next(chunks, None)
    for packet in packets:
        while chunk is not None and chunk <= (packet.pos or 0):
            index, chunk = index + 1, next(chunks, None)
        if packet.pts is not None:
            packet.pts = max(packet.pts, index)
        yield packet


def _frames(packets: Iterator[Any], bare: bool, state: Decoding) -> Iterator[Any]:
    try:
        for packet in packets:
            try:
                yield from packet.decode()
            except av.FFmpegError:
                if not bare or not _TAG.search(bytes(packet)):
                    state.lose()
    except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream that begins in mid-file
        state.lose()


def _with_gaps(frames: Iterator[Any], due: float | None) -> Iterator[Any]:
    """The frames, and before one that comes later than is `due`, the silence as blocks."""
    for index, frame in enumerate(frames):
        if (time := frame.time) is not None:
            gap = 0.0 if due is None else time - due
            if _MIN_GAP < gap <= _MAX_GAP:
                count = round(gap * frame.sample_rate)
                for start in range(0, count, BLOCK_FRAMES):
                    shape = min(BLOCK_FRAMES, count - start), frame.layout.nb_channels
                    yield np.zeros(shape, np.float32), frame.sample_rate
            if not index or due is None or not -_MAX_OVERLAP <= gap <= _MIN_GAP:
                due = time
        if due is not None:
            due += frame.samples / frame.sample_rate
        yield frame


def _gather(frames: Iterator[Any]) -> Iterator[Block]:
    """Join FFmpeg's small frames into blocks. Rate and layout may change in mid-stream."""
    queue = av.AudioFifo()
    for frame in frames:
        if isinstance(frame, tuple):
            if queue.samples:
                yield _as_block(queue.read())
            yield frame
            continue
        frame.pts = None
        try:
            queue.write(frame)
        except ValueError:
            # A queue takes only frames of the same kind as its first. Asking each is slower.
            if queue.samples:
                yield _as_block(queue.read())
            queue = av.AudioFifo()
            queue.write(frame)
        if queue.samples >= BLOCK_FRAMES:
            yield _as_block(queue.read(BLOCK_FRAMES))
    if queue.samples:
        yield _as_block(queue.read())


def _as_block(frame: Any) -> Block:
    if frame.format.name == "fltp" and frame.layout.nb_channels <= 2:
        # What lossy codecs give. A resampler takes longer to set up than this does to run.
        planes = [np.frombuffer(plane, np.float32, frame.samples) for plane in frame.planes]
        return np.stack(planes).T, frame.sample_rate
    if frame.format.name != "flt":
        (frame,) = av.AudioResampler(format="flt").resample(frame)
    return frame.to_ndarray().reshape(frame.samples, -1), frame.sample_rate
