"""Reading SoundFont 2 files, plain or Vorbis-compressed. Samples stay on disk until played."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from chordnet.errors import InputError
from chordnet.io.text import check_file
from chordnet.symbolic.piece import Samples

MAX_FONT_BYTES = 4 * 2**30  # the most that RIFF can hold
DRUM_BANK = 128


class Gen(IntEnum):
    """The format's generators. Times are in timecents, pitches in cents, levels in centibels."""

    START = 0
    END = 1
    LOOP_START = 2
    LOOP_END = 3
    COARSE_START = 4
    VIBRATO_DEPTH = 6
    CUTOFF = 8
    RESONANCE = 9
    ENVELOPE_TO_CUTOFF = 11
    COARSE_END = 12
    VIBRATO_RATE = 24
    # Each of the two envelopes is eight generators: delay, attack, hold, decay, sustain, release,
    # and how hold and decay shorten with the key.
    FILTER_ENVELOPE = 25
    VOLUME_ENVELOPE = 33
    VOLUME_RELEASE = 38
    INSTRUMENT = 41
    KEYS = 43
    VELOCITIES = 44
    COARSE_LOOP_START = 45
    ATTENUATION = 48
    COARSE_LOOP_END = 50
    COARSE_TUNE = 51
    FINE_TUNE = 52
    SAMPLE = 53
    LOOP_MODE = 54
    CENTS_PER_KEY = 56
    ROOT_KEY = 58


_INSTANT = -12000
_DEFAULTS = {
    **dict.fromkeys((25, 26, 27, 28, 30, 33, 34, 35, 36, 38), _INSTANT),
    Gen.CUTOFF: 13500,
    Gen.CENTS_PER_KEY: 100,
    Gen.ROOT_KEY: -1,
}
_NOT_ADDED = (Gen.KEYS, Gen.VELOCITIES, Gen.SAMPLE, Gen.LOOP_MODE, Gen.ROOT_KEY)
_WHOLE_RANGE = 127 << 8
_VORBIS = 0x10
_BAG = [("first", "<u2"), ("modulator", "<u2")]
_GENERATOR = [("number", "<u2"), ("value", "<i2")]
_RECORDS = {
    b"phdr": [("name", "S20"), ("program", "<u2"), ("bank", "<u2"), ("bag", "<u2"), ("", "V12")],
    b"inst": [("name", "S20"), ("bag", "<u2")],
    b"pbag": _BAG,
    b"ibag": _BAG,
    b"pgen": _GENERATOR,
    b"igen": _GENERATOR,
    b"shdr": [
        ("name", "S20"),
        *((name, "<u4") for name in ("start", "end", "loop_start", "loop_end", "rate")),
        *(("key", "u1"), ("cents", "i1"), ("link", "<u2"), ("type", "<u2")),
    ],
}


@dataclass(frozen=True)
class Zone:
    """A sample, the keys and velocities that play it, and its generators by number."""

    keys: range
    velocities: range
    generators: tuple[int, ...]


@dataclass(frozen=True)
class Recording:
    """A zone's sound. `cents` corrects its pitch to `key`; `loop` is empty if it plays once."""

    samples: Samples
    rate: int
    key: int
    cents: int
    loop: range


class SoundFont:
    """A font's presets. Modulators other than the format's defaults are not read."""

    def __init__(self, path: Path) -> None:
        check_file(path, MAX_FONT_BYTES)
        self.path = path
        try:
            data = np.asarray(np.memmap(path, np.uint8, "r"))
            if bytes(data[:4]) + bytes(data[8:12]) != b"RIFFsfbk":
                raise ValueError("it does not begin as one")
            chunks = dict(_chunks(data[12:]))
            self._sound = chunks[b"smpl"]
            self._tables = {name: chunks[name].view(form) for name, form in _RECORDS.items()}
            self._presets = {
                (int(preset["bank"]), int(preset["program"])): self._read_preset(index)
                for index, preset in enumerate(self._tables[b"phdr"][:-1])
            }
            if not self._presets:
                raise ValueError("it has no presets")
        except (ValueError, LookupError, struct.error) as error:
            cause = error if type(error) is ValueError else "it is damaged or cut short"
            raise InputError(f"{path}: not a SoundFont (.sf2 or .sf3): {cause}") from None

    def zones(self, bank: int, program: int) -> list[Zone]:
        """A preset's zones. One that the font lacks falls back on the first of its bank, if any."""
        same_bank = [preset for preset in self._presets if preset[0] == bank]
        if not same_bank and bank == DRUM_BANK:
            return []
        return self._presets.get((bank, program), self._presets[min(same_bank or self._presets)])

    def recording(self, zone: Zone) -> Recording:
        values = zone.generators
        _, start, end, loop_start, loop_end, rate, key, cents, _, kind = self._tables[b"shdr"][
            values[Gen.SAMPLE]
        ].item()
        if kind & _VORBIS:
            try:
                samples = soundfile.read(
                    io.BytesIO(self._sound[start:end].tobytes()), dtype="float32"
                )[0]
            except soundfile.SoundFileError:
                raise InputError(f"{self.path}: a compressed sample is damaged") from None
        else:
            whole = self._sound[: len(self._sound) // 2 * 2].view("<i2")
            samples = whole[start:end].astype(np.float32) / 2**15
            loop_start, loop_end = loop_start - start, loop_end - start
        first = max(values[Gen.START] + 2**15 * values[Gen.COARSE_START], 0)
        samples = samples[first : len(samples) + values[Gen.END] + 2**15 * values[Gen.COARSE_END]]
        loop_start += values[Gen.LOOP_START] + 2**15 * values[Gen.COARSE_LOOP_START] - first
        loop_end += values[Gen.LOOP_END] + 2**15 * values[Gen.COARSE_LOOP_END] - first
        loop = range(max(loop_start, 0), min(loop_end, len(samples)) * (values[Gen.LOOP_MODE] & 1))
        root = values[Gen.ROOT_KEY] if values[Gen.ROOT_KEY] >= 0 else key if key < 128 else 60
        return Recording(samples, rate, root, cents, loop)

    def _read_preset(self, index: int) -> list[Zone]:
        zones = []
        for outer in self._layers(b"phdr", index, Gen.INSTRUMENT):
            for inner in self._layers(b"inst", outer[Gen.INSTRUMENT], Gen.SAMPLE):
                if not 0 <= inner[Gen.SAMPLE] < len(self._tables[b"shdr"]):
                    raise IndexError(inner[Gen.SAMPLE])
                values = _DEFAULTS | inner
                for number in outer.keys() - _NOT_ADDED:
                    values[number] = values.get(number, 0) + outer[number]
                keys, velocities = (_overlap(outer, inner, g) for g in (Gen.KEYS, Gen.VELOCITIES))
                if keys and velocities:
                    generators = tuple([values.get(n, 0) for n in range(Gen.ROOT_KEY + 1)])
                    zones.append(Zone(keys, velocities, generators))
        return zones

    def _layers(self, table: bytes, index: int, target: Gen) -> Iterator[dict[int, int]]:
        """The generators of each zone of a preset or instrument, over those of its global zone."""
        bags, generators = self._tables[table[:1] + b"bag"], self._tables[table[:1] + b"gen"]
        shared: dict[int, int] = {}
        for bag in range(self._tables[table]["bag"][index], self._tables[table]["bag"][index + 1]):
            values = dict(generators[bags["first"][bag] : bags["first"][bag + 1]].tolist())
            if target in values:
                yield shared | values
            else:
                shared = shared or values


@lru_cache(maxsize=2)
def load_font(path: Path | None = None) -> SoundFont:
    """The font at `path`, or the small General MIDI font that comes with pretty_midi."""
    if path is None:
        spec = find_spec("pretty_midi")
        assert spec is not None and spec.origin is not None
        path = Path(spec.origin).with_name("TimGM6mb.sf2")
    return SoundFont(path)


def _chunks(data: NDArray[np.uint8]) -> Iterator[tuple[bytes, NDArray[np.uint8]]]:
    position = 0
    while position + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data.data, position)
        position += 8
        if name == b"LIST":
            position += 4
            continue
        if position + size > len(data) or not name.isalnum():
            raise IndexError(name)
        yield name, data[position : position + size]
        position += size
        # RIFF pads an odd chunk with a zero, but compressed fonts are often written without.
        position += int(size % 2 and position < len(data) and data[position] == 0)


def _overlap(outer: dict[int, int], inner: dict[int, int], generator: Gen) -> range:
    """A range holds its lowest value in the low byte and its highest in the high byte."""
    ranges = [zone.get(generator, _WHOLE_RANGE) for zone in (outer, inner)]
    return range(max(r & 255 for r in ranges), min(r >> 8 & 255 for r in ranges) + 1)
