"""The page's audio, as mono MP3 at a constant bit rate, in which browsers seek exactly."""

import io
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from chordnet.errors import InputWarning
from chordnet.io.audio import Audio
from chordnet.io.transcription import Transcription
from chordnet.report.midi import voicing
from chordnet.report.sheet import Sheet
from chordnet.theory import parse_chord

# The longest recording in seconds, then its sample rate and bit rate. Pages stay under 100 MB.
_QUALITIES = ((1200, 32_000, 96_000), (7200, 24_000, 48_000), (np.inf, 16_000, 24_000))


def encode_recording(path: Path, duration: float) -> bytes:
    rate, bit_rate = _quality(duration)
    with warnings.catch_warnings():
        # Any damage was reported when the recording was transcribed.
        warnings.simplefilter("ignore", InputWarning)
        return _encode(Audio(path).blocks(rate), rate, bit_rate)


def encode_chords(song: Transcription, sheet: Sheet) -> bytes:
    """Plain tones, struck in every bar, for an input that has no sound of its own."""
    rate, bit_rate = _quality(np.inf)
    return _encode(_tones(song, sheet, rate), rate, 2 * bit_rate)


def _quality(duration: float) -> tuple[int, int]:
    return next((rate, bits) for longest, rate, bits in _QUALITIES if duration <= longest)


def _tones(song: Transcription, sheet: Sheet, rate: int) -> Iterator[NDArray[np.float32]]:
    cells = [cell for part in sheet.parts for bar in part.bars for cell in bar.cells]
    edges = [round(time * rate) for time in (*(cell.start for cell in cells), song.duration)]
    yield np.zeros(edges[0], np.float32)
    for cell, start, end in zip(cells, edges, edges[1:], strict=False):
        times = np.arange(end - start, dtype=np.float32) / rate
        wave = np.zeros_like(times)
        for pitch in voicing(parse_chord(song.chords[cell.chord].label)):
            phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * times
            wave += np.sin(phase) + np.sin(2 * phase) / 3
        yield wave * np.exp(-times) * (100 * np.minimum(times, times[::-1])).clip(0, 1) / 8


def _encode(blocks: Iterable[NDArray[np.float32]], rate: int, bit_rate: int) -> bytes:
    buffer = io.BytesIO()
    with av.open(buffer, "w", format="mp3") as container:
        options = {"b": str(bit_rate), "compression_level": "7"}
        stream = container.add_stream("libmp3lame", rate, options, layout="mono")
        assert isinstance(stream, av.AudioStream)
        # The encoder writes no file at all for no samples.
        for block in (block for part in (blocks, [np.zeros(1)]) for block in part if len(block)):
            samples = block.clip(-1, 1).astype(np.float32)[None]
            frame = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
            frame.sample_rate = rate
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return buffer.getvalue()
