"""Audio that is still being made: from a pipe or a microphone, in small blocks with their rate."""

import struct
import warnings
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from chordnet.errors import InputError, InputWarning
from chordnet.io.decoding import Block
from chordnet.io.ffmpeg import SAFE_OPTIONS

_BLOCK_SECONDS = 0.02
# The device keeps this much while the listener is busy.
_BUFFER_SECONDS = 0.5
# By default FFmpeg reads seconds ahead to learn a stream's format, and trusts a WAV's length.
_PROMPT = {"probesize": "2048", "max_probe_packets": "1", "ignore_length": "1", "max_size": "2048"}
_PCM = {8: "u8", 16: "s16le", 24: "s24le", 32: "s32le"}
_LONGEST_HEADER = 4096


class _Pipe:
    """Gives `head`, and then what has come, rather than wait for all that was asked for."""

    def __init__(self, head: bytes, file: Any) -> None:
        self._head, self._file = head, file

    def read(self, size: int) -> bytes:
        given, self._head = self._head[:size], self._head[size:]
        return given or self._file.read1(size)


def _pcm_header(file: Any) -> tuple[bytes, tuple[int, int, int] | None]:
    """The bytes read; and if they are the header of a plain WAV, its channels, rate and bits.

    FFmpeg would first wait for 64 kB of such a stream, to see whether it hides S/PDIF.
    """
    head, layout = file.read(12), None
    while head[:4] == b"RIFF" and len(chunk := file.read(8)) == 8:
        head, size = head + chunk, int.from_bytes(chunk[4:], "little")
        if chunk[:4] == b"data":
            return head, layout
        if len(head) + size > _LONGEST_HEADER:
            break
        head += (body := file.read(size + size % 2))
        if chunk[:4] == b"fmt " and len(body) >= 16:
            tag, channels, rate, bits = struct.unpack_from("<HHI6xH", body)
            integers = tag == 1 or (tag == 0xFFFE and body[24:26] == b"\1\0")
            layout = (channels, rate, bits) if integers and bits in _PCM else None
    return head, None


def pipe_blocks(file: Any, raw_rate: int | None = None) -> Iterator[Block]:
    """Any format that can be streamed; or with `raw_rate`, mono 16-bit little-endian samples."""
    head, layout = _pcm_header(file)
    options, kind = SAFE_OPTIONS | _PROMPT, None
    if layout is not None or raw_rate is not None:
        head, (channels, rate, bits) = b"" if layout else head, layout or (1, raw_rate, 16)
        kind = options["format_whitelist"] = _PCM[bits]
        options |= {"sample_rate": str(rate), "ch_layout": f"{channels}c"}
    resampler = None
    try:
        with av.open(_Pipe(head, file), "r", kind, options, metadata_errors="ignore") as container:
            for frame in container.decode(audio=0):
                resampler = resampler or av.AudioResampler("flt")
                for part in resampler.resample(frame):
                    samples = np.asarray(part.to_ndarray(), np.float32)
                    yield samples.reshape(part.samples, -1), part.sample_rate
    except (av.FFmpegError, ValueError, IndexError):
        if resampler is not None:
            raise InputError("standard input: the audio is damaged, or changed format") from None
    if resampler is None:
        raise InputError(
            "standard input: no audio in a format that can be streamed, such as WAV, MP3 or Ogg; "
            "for raw 16-bit samples, give --rate"
        )


def microphone_blocks(device: str | None = None, rate: int | None = None) -> Iterator[Block]:
    """From the input device with this number or this in its name; by default the system's."""
    try:
        import sounddevice
    except ImportError:
        raise InputError(
            "a microphone needs the live extra; in chordnet's folder, run: pip install '.[live]'"
        ) from None
    except OSError:
        raise InputError(
            "a microphone needs the PortAudio library; on Debian or Ubuntu, install libportaudio2"
        ) from None
    chosen = int(device) if device and device.isdecimal() else device
    try:
        stream = sounddevice.InputStream(rate, device=chosen, channels=1, latency=_BUFFER_SECONDS)
    except (sounddevice.PortAudioError, ValueError) as error:
        names = [each["name"] for each in sounddevice.query_devices() if each["max_input_channels"]]
        found = f"{error}; input devices: {', '.join(names)}" if names else "no input device"
        raise InputError(f"microphone: {found}. Audio can also be piped in") from None
    seconds = 0.0
    try:
        with stream:
            while True:
                block, dropped = stream.read(round(_BLOCK_SECONDS * stream.samplerate))
                if dropped:
                    message = (
                        f"microphone: dropped samples at {seconds:.1f} s; later times run early"
                    )
                    warnings.warn(message, InputWarning, stacklevel=2)
                seconds += len(block) / stream.samplerate
                yield block, stream.samplerate
    except sounddevice.PortAudioError as error:
        raise InputError(f"microphone: lost after {seconds:.1f} s: {error}") from None
