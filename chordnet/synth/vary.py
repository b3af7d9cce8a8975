"""Another performance of a piece: other instruments, a band behind it, or a band's liberties."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from chordnet.symbolic.piece import Note, Piece, Track, pick
from chordnet.synth import lines, styles
from chordnet.synth.arrange import arrange, perform
from chordnet.synth.patterns import Chart
from chordnet.theory import parse_chord, parse_key
from chordnet.theory.segments import labels_at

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
_OSTINATO_PROGRAMS = (0, 4, 11, 25, 27, 48, 80, 81)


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


def loosen(piece: Piece, random: Generator) -> Piece:
    """A composed piece as a band would play it, less plainly than its labels say.

    Major thirds are often faint, since listeners call a chord major unless they hear otherwise.
    A figure may run on through the changes.
    """
    if not piece.keys:
        return piece

    def softened(note: Note, label: str, share: float) -> Note:
        root = parse_chord(label).root
        third = root is not None and (note.pitch - root) % 12 == 4
        return note._replace(velocity=round(share * note.velocity)) if third else note

    tracks, faintest = [], random.uniform(0.3, 1)
    for track in piece.tracks:
        share = random.uniform(faintest, 1) if track.kind == "instrument" else 1
        labels = labels_at(piece.chords, (note.start for note in track.notes), "N")
        notes = [softened(*pair, share) for pair in zip(track.notes, labels, strict=True)]
        tracks.append(replace(track, notes=notes))
    if len(piece.keys) == 1 and random.random() < 0.5:
        start = next(chord.start for chord in piece.chords if chord.label != "N")
        figure = lines.ostinato(Chart(piece), parse_key(piece.keys[0].label), random)
        notes = [note for note in figure if note.start >= start]
        tracks.append(perform(notes, pick(random, _OSTINATO_PROGRAMS), 90, random))
    return replace(piece, tracks=tracks)


def _is_line(tracks: list[Track]) -> bool:
    spans = np.array(sorted(note[:2] for track in tracks for note in track.notes)).reshape(-1, 2)
    reached = np.maximum.accumulate(np.r_[0, spans[:, 1]])
    sounding = (reached[1:] - np.maximum(spans[:, 0], reached[:-1])).sum()
    return bool(np.diff(spans).sum() <= _MELODIC * sounding)
