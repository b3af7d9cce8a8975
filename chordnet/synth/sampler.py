"""Playing tracks from a SoundFont's samples.

A real-time synthesizer computes every voice afresh, at 48 kHz in stereo. Here the tone of each key
is made once, at the corpus's rate, and each note is a scaled copy placed to the nearest sample.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.signal import lfilter

from chordnet.symbolic.piece import SAMPLE_RATE, Controller, Note, Samples, Track
from chordnet.synth.soundfont import DRUM_BANK, Gen, SoundFont, Zone

_MAX_RELEASE = 2.0  # seconds
_MAX_RATIO = 64  # of a sample's rate, as played, to the output's, either way
_FILTER_BLOCK = 400  # samples between changes of the cutoff
_LOWEST_HZ = 8.176  # 0 absolute cents
_WHEEL_CENTS = 50  # of vibrato, with the modulation wheel full on
# Fonts are voiced for hardware that applied this share of their attenuation.
_ATTENUATION_SHARE = 0.4


class _Curve:
    """A controller's value over time."""

    def __init__(self, track: Track, controller: Controller, initial: float) -> None:
        changes = [control for control in track.controls if control.controller == controller]
        self._starts = np.array([round(control.time * SAMPLE_RATE) for control in changes])
        self._values = np.array([initial] + [control.value for control in changes], np.float32)
        self.steady = not self._starts.any()
        self.highest = float(self._values.max())

    def over(self, first: int, length: int) -> Samples:
        """The value at each of `length` samples, or a single value if it does not change."""
        low, high = self._starts.searchsorted([first, first + length - 1], side="right")
        if low == high:
            return self._values[low : low + 1]
        counts = np.diff(self._starts[low:high], prepend=first, append=first + length)
        return np.repeat(self._values[low : high + 1], counts)


def play(track: Track, audio: Samples, font: SoundFont, cents: float) -> None:
    """Add the track to `audio`, `cents` sharp."""
    zones = font.zones(DRUM_BANK if track.kind == "drums" else 0, track.program)
    level, bend = _Curve(track, "level", 100 / 127), _Curve(track, "bend", 0)
    wheel = _Curve(track, "vibrato", 0)
    steady = bend.steady and wheel.steady
    reach = 2 ** ((bend.highest + 1) / 12)  # a bent note runs through its tone faster
    for pitch, all_notes in _by_pitch(track.notes).items():
        for zone in _zones_for(pitch, zones, stretch=track.kind != "drums"):
            notes = [note for note in all_notes if note.velocity in zone.velocities]
            if not notes:
                continue
            fade = _release(zone)
            longest = max(note.end - note.start for note in notes) * SAMPLE_RATE + len(fade)
            tone = _tone(font, zone, pitch, cents, round(longest * reach) + 1)
            if steady:
                tone = _inflect(tone, len(tone), zone, bend.over(0, 1), wheel.over(0, 1))
            for note in notes:
                first = round(note.start * SAMPLE_RATE)
                held = round(note.end * SAMPLE_RATE) - first
                length = min(held + len(fade), len(audio) - first, len(tone))
                if length <= 0:
                    continue
                sound = tone[:length]
                if not steady:
                    bends, wheels = bend.over(first, length), wheel.over(first, length)
                    sound = _inflect(tone, length, zone, bends, wheels)
                sound = sound * np.square(level.over(first, length) * (note.velocity / 127))
                sound[held:] *= fade[: max(length - held, 0)]
                audio[first : first + length] += sound


def _zones_for(pitch: int, zones: list[Zone], stretch: bool) -> list[Zone]:
    """A pitch outside the instrument's range must still sound, so it borrows the nearest zones."""
    distances = [max(zone.keys[0] - pitch, pitch - zone.keys[-1], 0) for zone in zones]
    nearest = min(distances, default=0) if stretch else 0
    return [zone for zone, distance in zip(zones, distances, strict=True) if distance == nearest]


def _by_pitch(notes: Sequence[Note]) -> dict[int, list[Note]]:
    """Each key's notes with the pedal written out. Striking a key again ends its last note."""
    keys: dict[int, list[Note]] = defaultdict(list)
    for note in sorted(notes, reverse=True):
        later = keys[note.pitch]
        end = min(note.end + note.pedalled, later[-1].start if later else np.inf)
        if not later or end > note.start:
            later.append(Note(note.start, end, note.pitch, note.velocity))
    return keys


def _tone(font: SoundFont, zone: Zone, pitch: int, cents: float, length: int) -> Samples:
    """The zone's sound with the key held down: `length` samples, or fewer if it dies away."""
    values, recording = zone.generators, font.recording(zone)
    cents += (pitch - recording.key) * values[Gen.CENTS_PER_KEY] + recording.cents
    cents += 100 * values[Gen.COARSE_TUNE] + values[Gen.FINE_TUNE]
    ratio = recording.rate / SAMPLE_RATE * 2 ** (min(cents, 12000) / 1200)
    if not 1 / _MAX_RATIO < ratio < _MAX_RATIO:
        return np.zeros(0, np.float32)
    time = np.arange(length, dtype=np.float32) / SAMPLE_RATE
    attack, fall = _envelope(values[Gen.VOLUME_ENVELOPE :], pitch, time)
    # A volume envelope falls through 100 dB, of which the last 30 are not heard.
    length = int(fall.searchsorted(0.7))
    needed, loop = int(length * ratio) + 2, recording.loop
    source = recording.samples[: min(needed, loop.stop) if loop else needed]
    if loop and needed > loop.stop:
        turns = np.tile(source[loop.start :], (needed - loop.stop) // len(loop) + 1)
        source = np.concatenate([source, turns])
    tone = soxr.resample(source, ratio * SAMPLE_RATE, SAMPLE_RATE, "LQ")[:length]
    length = len(tone)
    centibels = 1000 * fall[:length] + _ATTENUATION_SHARE * max(values[Gen.ATTENUATION], 0)
    gain = attack[:length] * np.exp(centibels * np.float32(-np.log(10) / 200))
    return _low_pass(tone, values, pitch) * gain


def _envelope(values: Sequence[int], pitch: int, time: NDArray) -> tuple[NDArray, NDArray]:
    """How far the attack has risen and how far the decay has fallen, each from 0 to 1."""
    delay, attack, hold, decay, sustain, _, key_to_hold, key_to_decay = values[:8]
    hold, decay = hold + key_to_hold * (60 - pitch), decay + key_to_decay * (60 - pitch)
    time = time - _seconds(delay)
    fall = (time - _seconds(attack) - _seconds(hold)) / _seconds(decay)
    return (time / _seconds(attack)).clip(0, 1), fall.clip(0, min(max(sustain / 1000, 0), 1))


def _low_pass(tone: Samples, values: Sequence[int], pitch: int) -> Samples:
    """The zone's two-pole filter, whose cutoff follows the filter envelope."""
    starts = np.arange(0, len(tone), _FILTER_BLOCK)
    middles = (starts + _FILTER_BLOCK / 2) / SAMPLE_RATE
    attack, fall = _envelope(values[Gen.FILTER_ENVELOPE :], pitch, middles)
    cents = values[Gen.CUTOFF] + values[Gen.ENVELOPE_TO_CUTOFF] * (attack - fall)
    angles = 2 * np.pi * _LOWEST_HZ * 2 ** (cents.clip(1500, 13500) / 1200) / SAMPLE_RATE
    highest = 0.9 * np.pi
    if (angles >= highest).all():
        return tone
    angles = np.minimum(angles, highest)
    quality = 10 ** (min(max(values[Gen.RESONANCE], 0), 200) / 200) / np.sqrt(2)
    changes = np.flatnonzero(np.diff(np.round(12 * np.log2(angles)), prepend=np.inf))
    state, blocks = np.zeros(2), []
    for angle, block in zip(angles[changes], np.split(tone, starts[changes][1:]), strict=True):
        cosine, damping = np.cos(angle), np.sin(angle) / (2 * quality)
        zeros = np.array([0.5, 1, 0.5]) * (1 - cosine)
        filtered, state = lfilter(zeros, [1 + damping, -2 * cosine, 1 - damping], block, zi=state)
        blocks.append(filtered)
    return np.concatenate(blocks, dtype=np.float32)


def _release(zone: Zone) -> Samples:
    """The gain after the key comes up, until it has fallen by 60 dB."""
    seconds = min(max(0.6 * _seconds(zone.generators[Gen.VOLUME_RELEASE]), 0.01), _MAX_RELEASE)
    return np.exp(np.linspace(0, np.log(1e-3), round(seconds * SAMPLE_RATE), dtype=np.float32))


def _inflect(tone: Samples, length: int, zone: Zone, bend: Samples, wheel: Samples) -> Samples:
    """The first `length` samples of the tone, under pitch bend and vibrato."""
    depth = (zone.generators[Gen.VIBRATO_DEPTH] + _WHEEL_CENTS * wheel) / 100
    if len(tone) < 2 or not (bend.any() or depth.any()):
        return tone[:length]
    hertz = _LOWEST_HZ * 2 ** (min(zone.generators[Gen.VIBRATO_RATE], 4500) / 1200)
    phase = np.arange(length, dtype=np.float32) * np.float32(2 * np.pi * hertz / SAMPLE_RATE)
    positions = np.cumsum(np.exp2((bend + depth * np.sin(phase)) / 12), dtype=np.float64)
    whole = positions.astype(np.intp).clip(1, len(tone) - 1)
    fraction = (positions - whole).clip(max=1).astype(np.float32)
    return tone[whole - 1] * (1 - fraction) + tone[whole] * fraction


def _seconds(timecents: int) -> float:
    return float(2 ** (min(max(timecents, -12000), 8000) / 1200))
