"""How a synthesizer is set up: which channels play drums, and how each is tuned.

General MIDI 1 and 2, Roland's GS and Yamaha's XG give different meanings to the same bank.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from chordnet.symbolic.readers.midi_events import CONTROL, PROGRAM, SYSEX, Event

_DRUM_CHANNEL = 9
_BANK, _DATA, _DATA_LOW, _UP, _DOWN, _RESET = 0, 6, 38, 96, 97, 121
_UNREGISTERED, _REGISTERED = (98, 99), (100, 101)
_BEND_RANGE, _FINE, _COARSE, _NONE = (0, 0), (1, 0), (2, 0), (127, 127)
_CENTRE = 8192  # of a value of 14 bits
_RESETS = {
    "GM": re.compile(rb"\x7e.\x09\x01", re.DOTALL),
    "GM2": re.compile(rb"\x7e.\x09\x03", re.DOTALL),
    "GS": re.compile(rb"\x41.\x42\x12[\x40\0]\0\x7f", re.DOTALL),
    "XG": re.compile(rb"\x43.\x4c\0\0[\x7e\x7f]", re.DOTALL),
}
# Banks of drums and of sound effects. A file that names no standard may mean either of two.
_UNPITCHED_BANKS = {"": (120, 127), "GM2": (120,), "XG": (64, 126, 127)}
# GS numbers its parts with the drums first.
_GS_CHANNELS = (9, *range(9), *range(10, 16))


class Sound(NamedTuple):
    """A channel from `tick` on. `shift` and `bend_range` are semitones."""

    tick: int
    drums: bool
    shift: float = 0.0
    bend_range: float = 2.0


@dataclass
class _Channel:
    drums: bool
    assigned: bool = False  # by a system message, which no bank overrides
    bank: int | None = None
    key_shift: int = 0
    selected: tuple[int, int] = _NONE
    parameters: dict[tuple[int, int], int] = field(
        default_factory=lambda: {_BEND_RANGE: 2 << 7, _FINE: _CENTRE, _COARSE: _CENTRE}
    )


def sounds(events: list[Event]) -> dict[int, list[Sound]]:
    """Each channel's changes of sound, given the events of one port in order of time."""
    synthesizer = _Synthesizer()
    changes = {number: [synthesizer.sound(0, number)] for number in range(16)}
    for event in events:
        if event.kind == SYSEX:
            if not synthesizer.system(event.data):
                continue
        elif event.kind == PROGRAM:
            synthesizer.program(event.channel or 0)
        elif event.kind != CONTROL or not synthesizer.control(event.channel or 0, *event.data):
            continue
        for number in range(16) if event.channel is None else [event.channel]:
            if (sound := synthesizer.sound(event.tick, number))[1:] != changes[number][-1][1:]:
                changes[number].append(sound)
    return changes


class _Synthesizer:
    def __init__(self) -> None:
        self._reset("")

    def _reset(self, standard: str) -> None:
        self._standard, self._coarse, self._fine = standard, 0, 0.0
        self._channels = [_Channel(number == _DRUM_CHANNEL) for number in range(16)]

    def sound(self, tick: int, number: int) -> Sound:
        channel = self._channels[number]
        fine, coarse, bend = (channel.parameters[key] for key in (_FINE, _COARSE, _BEND_RANGE))
        shift = self._coarse + self._fine + channel.key_shift + (coarse >> 7) - 64
        shift += fine / _CENTRE - 1
        bend_range = min((bend >> 7) + (bend & 127) / 100, 24)
        return Sound(tick, channel.drums, 0.0 if channel.drums else shift, bend_range)

    def program(self, number: int) -> None:
        """A bank takes effect at the next program change. GM and GS have no bank of drums."""
        channel = self._channels[number]
        if channel.bank is not None and self._standard in _UNPITCHED_BANKS and not channel.assigned:
            melodic = number != _DRUM_CHANNEL or channel.bank == 121 or self._standard == "XG"
            channel.drums = channel.bank in _UNPITCHED_BANKS[self._standard] or not melodic

    def control(self, number: int, controller: int, value: int) -> bool:
        """Whether this controller set a parameter."""
        channel = self._channels[number]
        if controller == _BANK:
            channel.bank = value
        elif controller in _REGISTERED:
            low, high = channel.selected
            channel.selected = (value, high) if controller == _REGISTERED[0] else (low, value)
        elif controller in (*_UNREGISTERED, _RESET):
            channel.selected = _NONE
        elif (
            controller in (_DATA, _DATA_LOW, _UP, _DOWN) and channel.selected in channel.parameters
        ):
            old, step = (
                channel.parameters[channel.selected],
                128 if channel.selected == _COARSE else 1,
            )
            new = {
                _DATA: value << 7,
                _DATA_LOW: old & ~127 | value,
                _UP: old + step,
                _DOWN: old - step,
            }
            channel.parameters[channel.selected] = min(max(new[controller], 0), 2 * _CENTRE - 1)
            return True
        return False

    def system(self, data: bytes) -> bool:
        """Whether this system exclusive message is one that bears on drums or pitch."""
        for standard, pattern in _RESETS.items():
            if pattern.match(data):
                self._reset(standard)
                return True
        # The second byte is a device's number.
        match list(data[:1] + data[2:8]):
            case [0x7F, 4, 3, low, high, *_]:
                self._fine = (high << 7 | low) / _CENTRE - 1
            case (
                [0x7F, 4, 4, _, value, *_]
                | [0x41, 0x42, 0x12, 0x40, 0, 5, value]
                | [0x43, 0x4C, 0, 0, 6, value, *_]
            ):
                self._coarse = value - 64
            case [0x41, 0x42, 0x12, 0x40, part, 0x15, value] if part >> 4 == 1:
                channel = self._channels[_GS_CHANNELS[part & 15]]
                channel.drums, channel.assigned = value > 0, True
            case [0x41, 0x42, 0x12, 0x40, part, 0x16, value] if part >> 4 == 1:
                self._channels[_GS_CHANNELS[part & 15]].key_shift = value - 64
            case [0x43, 0x4C, 8, part, 7, value, *_] if part < 16:
                self._channels[part].drums, self._channels[part].bank = value > 0, None
            case [0x43, 0x4C, 8, part, 8, value, *_] if part < 16:
                self._channels[part].key_shift = value - 64
            case _:
                return False
        return True
