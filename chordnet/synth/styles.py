"""Line-ups and habits, by genre. Numbers are General MIDI programs, counted from 0."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from numpy.random import Generator

from chordnet.symbolic.piece import Note
from chordnet.synth import accompanists as play
from chordnet.synth import lines, riffs
from chordnet.synth.patterns import Chart
from chordnet.synth.progressions import Colour

Player = Callable[[Chart, Generator], Iterator[Note]]

VOICE, DRUMS = -1, -2  # in place of a program
PIANOS = (0, 0, 0, 1, 2, 3)
KEYBOARDS = (*PIANOS, 4, 4, 5, 7, 11, 16, 17, 18)
ACOUSTIC_GUITARS = (24, 25, 25)
GUITARS = (*ACOUSTIC_GUITARS, 26, 27, 27)
BOWED = (40, 40, 41, 42, 48, 49)
REEDS = (21, 21, 23, 20, 22)
PADS = (48, 48, 49, 50, 52, 53, 16, 18, 61, 62, 89, 90)
WINDS = (56, 57, 60, 64, 65, 66, 68, 71, 73)
LEADS = (*WINDS, 22, 26, 27, 29, 30, 40, 80, 81)
SINGERS = (VOICE,) * 3 * len(LEADS) + LEADS
_BASSES = (32, 33, 33, 33, 34, 34, 35, 36, 38, 39)


@dataclass(frozen=True)
class Seat:
    """A place in the band, filled with probability `chance` by one player on one instrument."""

    players: tuple[Player, ...]
    programs: tuple[int, ...]
    chance: float = 1.0
    volume: int = 84

    @property
    def leads(self) -> bool:
        return self.players == (lines.melody,)


@dataclass(frozen=True)
class Style:
    """The first seat plays every chord tone all the way through, so the labels are always true."""

    seats: tuple[Seat, ...]
    colours: tuple[Colour, ...]
    tempos: tuple[int, int] = (70, 140)  # beats a minute
    swing: float = 0.1  # the share of pieces that do


_BASS = Seat((lines.bass,), _BASSES, 0.97, 100)
_DRUMS = Seat((lines.drums,), (DRUMS,), 0.92, 100)
_SINGER = Seat((lines.melody,), SINGERS, 0.95, 100)
_FILLS = Seat((lines.melody,), (*LEADS, *KEYBOARDS, 48), 0.4, 76)
_KEYS = Seat((play.comp, play.comp, play.arpeggio), KEYBOARDS)
_GUITAR = Seat((play.strum, play.strum, play.fingerpick), GUITARS)
_PAD = Seat((play.pad,), PADS, 0.45, 66)
_SECOND_GUITAR = Seat(_GUITAR.players, GUITARS, 0.5, 74)
_SECOND_KEYS = Seat(_KEYS.players, KEYBOARDS, 0.4, 74)
_RHYTHM = (_BASS, _DRUMS, _SINGER, _FILLS)
_ANY: tuple[Colour, ...] = ("triads", "pop", "classical", "jazz", "chromatic", "chromatic")

STYLES = {
    "pop": Style((_KEYS, _SECOND_GUITAR, _PAD, *_RHYTHM), ("triads", "pop", "pop")),
    "rock": Style(
        (
            Seat((play.strum, play.comp), (25, 27, 27, 29, 18, 1), volume=72),
            Seat((play.power_chords,), (29, 30, 30, 28), 0.8),
            *_RHYTHM,
        ),
        ("triads", "triads", "triads", "blues"),
        (90, 165),
    ),
    "folk": Style(
        (_GUITAR, _SECOND_KEYS, _BASS, Seat((lines.drums,), (DRUMS,), 0.6), _SINGER, _FILLS),
        ("triads", "triads", "pop"),
        swing=0.25,
    ),
    "soul": Style(
        (_KEYS, _SECOND_GUITAR, _PAD, *_RHYTHM), ("pop", "jazz", "blues", "chromatic"), (65, 125)
    ),
    "jazz": Style(
        (
            Seat((play.comp,), (0, 0, 4, 11, 16, 26)),
            Seat((lines.bass,), (32,), volume=104),
            Seat((lines.drums,), (DRUMS,), 0.8, 72),
            Seat((lines.melody,), (*WINDS, VOICE, VOICE), 0.85, 92),
        ),
        ("jazz", "jazz", "chromatic"),
        (75, 170),
        swing=0.7,
    ),
    "guitar": Style(
        (_GUITAR, Seat((lines.melody,), (*GUITARS, VOICE, VOICE, VOICE), 0.4)), ("triads", *_ANY)
    ),
    "piano": Style(
        (
            Seat((play.comp, play.arpeggio, play.oom_pah), PIANOS),
            Seat((lines.melody,), (0, 0, 0, VOICE), 0.8, 92),
        ),
        _ANY,
    ),
    "strings": Style(
        (
            Seat((play.four_parts, play.four_parts, play.pad, play.arpeggio), BOWED),
            Seat((lines.melody,), (40,), 0.7),
        ),
        ("classical", *_ANY),
        (56, 120),
        swing=0,
    ),
    "accordion": Style(
        (Seat((play.oom_pah, play.comp, play.pad), REEDS), Seat((lines.melody,), (21, 40), 0.75)),
        ("triads", *_ANY),
    ),
    "classical": Style(
        (
            Seat((play.four_parts, play.arpeggio), (0, 0, 0, 6, 19, 46, 48, 52, 60, 71)),
            Seat((lines.melody,), (0, 40, 42, 68, 71, 73, VOICE), 0.6),
        ),
        ("classical", "classical", "chromatic"),
        (56, 126),
        swing=0,
    ),
    "blues": Style(
        (
            Seat((play.strum, play.comp), (25, 26, 27, 29, 0, 1, 17, 18), volume=68),
            Seat((play.power_chords,), (25, 27, 27, 29), 0.6, 76),
            _BASS,
            _DRUMS,
            Seat((riffs.licks,), (VOICE, VOICE, 22, 27, 29, 66), volume=104),
            Seat((riffs.licks,), (0, 22, 26, 27, 29, 30), 0.6, 90),
        ),
        ("blue",),
        (70, 150),
        swing=0.7,
    ),
    "riff": Style(
        (
            Seat((riffs.chug, play.power_chords), (29, 30, 30, 30, 27)),
            Seat((riffs.chug,), (29, 30), 0.5, 76),
            Seat((riffs.roots,), _BASSES, 0.85, 100),
            Seat((lines.drums,), (DRUMS,), 0.85, 100),
            Seat((riffs.licks,), (VOICE, VOICE, 29, 30), 0.7, 92),
        ),
        ("power",),
        (90, 180),
        swing=0.05,
    ),
}
