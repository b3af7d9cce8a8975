"""Another performance of a score: other instruments and, for a lead sheet, a band."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from chordnet.symbolic.piece import Piece, Track, pick
from chordnet.synth import styles
from chordnet.synth.arrange import arrange

_BANDS = ("pop", "pop", "folk", "soul", "jazz", "guitar", "piano", "accordion")
_MELODIC = 1.15  # notes sounding at once, on average, up to which a part is a single line
_SOLO_PROGRAMS = styles.KEYBOARDS + styles.ACOUSTIC_GUITARS + (6, 46)
_LINE_PROGRAMS = (0, 19, 21, 40, 41, 48, 52, 60, 68, 71, 73)
# Instruments that can stand in for each other, by General MIDI program.
_FAMILIES = (
    range(6),
    range(16, 21),
    range(21, 24),
    range(24, 28),
    range(29, 31),
    range(32, 40),
    range(40, 43),
    range(48, 52),
    range(56, 64),
    range(64, 74),
)
_SUNG = (52, 53, 54)


def is_lead_sheet(piece: Piece) -> bool:
    """Whether the piece's notes are a melody and no more, so that its chords would go unheard."""
    return _is_line([track for track in piece.tracks if track.pitched])


def accompany(piece: Piece, random: Generator) -> tuple[Piece, str]:
    """A lead sheet with a band behind its melody, and the band's style."""
    style = pick(random, _BANDS)
    return arrange(piece, styles.STYLES[style], random), style


def reorchestrate(piece: Piece, random: Generator) -> Piece:
    """Give tracks to related instruments, and some melodies to a singer."""
    pitched = [track for track in piece.tracks if track.pitched]
    # Program 0 throughout is what a score says when it names no instrument.
    unscored = len({track.program for track in pitched}) == 1
    shared = pick(random, _LINE_PROGRAMS if all(_is_line([t]) for t in pitched) else _SOLO_PROGRAMS)

    def recast(track: Track) -> Track:
        if not track.pitched:
            return track
        solo = len(pitched) == 1 or track.program in _SUNG
        if solo and _is_line([track]) and random.random() < 0.7:
            return replace(track, kind="voice")
        if random.random() < 0.4 and not unscored:
            return track
        family = next((f for f in _FAMILIES if track.program in f), [track.program])
        return replace(track, program=shared if unscored else pick(random, family))

    return replace(piece, tracks=[recast(track) for track in piece.tracks])


def _is_line(tracks: list[Track]) -> bool:
    spans = np.array(sorted(note[:2] for track in tracks for note in track.notes)).reshape(-1, 2)
    reached = np.maximum.accumulate(np.r_[0, spans[:, 1]])
    sounding = (reached[1:] - np.maximum(spans[:, 0], reached[:-1])).sum()
    return bool(np.diff(spans).sum() <= _MELODIC * sounding)
