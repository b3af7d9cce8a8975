"""An accompaniment for a piece that has chords, keys and beats."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from chordnet.symbolic.piece import Control, Note, Piece, Track, pick
from chordnet.synth.patterns import Chart
from chordnet.synth.styles import DRUMS, VOICE, Style

_DRUM_KITS = (0, 0, 8, 16, 24, 25, 32)
_SECTION_BEATS = 16


def arrange(piece: Piece, style: Style, random: Generator) -> Piece:
    """Add the players of `style`. Tracks that the piece has already take the melody's place."""
    swung = not piece.tracks and not piece.compound and random.random() < style.swing
    chart = Chart(piece, random.uniform(0.6, 0.68) if swung else 0.5)
    tracks = list(piece.tracks)
    for index, seat in enumerate(style.seats):
        if random.random() >= seat.chance or (seat.leads and piece.tracks):
            continue
        notes = list(pick(random, seat.players)(chart, random))
        program = pick(random, seat.programs)
        if index and program != DRUMS and seat.chance < 0.9:
            notes = _sit_out(notes, piece.beats, random)
        tracks.append(perform(notes, program, seat.volume, random))
    return replace(piece, tracks=tracks)


def perform(notes: Iterable[Note], program: int, volume: int, random: Generator) -> Track:
    """Give notes to an instrument, with a human's uneven touch and a place in the mix."""
    played = []
    for note in notes:
        start = note.start + random.uniform(0, 0.012)
        velocity = min(max(round(note.velocity + random.normal(0, 8)), 20), 127)
        if note.end > start:
            played.append(Note(start, note.end, note.pitch, velocity))
    controls = [Control(0.0, "level", volume / 127 * random.uniform(0.8, 1.15))]
    if program == VOICE:
        return Track(played, kind="voice", controls=controls)
    if program == DRUMS:
        return Track(played, pick(random, _DRUM_KITS), "drums", controls)
    if random.random() < 0.25:
        controls.append(Control(0.0, "vibrato", random.uniform(0.05, 0.4)))
    return Track(played, program, controls=controls)


def _sit_out(notes: list[Note], beats: list[float], random: Generator) -> list[Note]:
    """Drop whole sections, so that the texture changes as a piece goes on."""
    starts = np.array(beats[::_SECTION_BEATS])
    playing = random.random(len(starts) + 1) < 0.75
    return [note for note in notes if playing[starts.searchsorted(note.start, side="right")]]
