"""The music that chordnet makes for itself: a small corpus to train on, and a demo."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from filelock import FileLock

from chordnet.errors import ChordnetError
from chordnet.symbolic.piece import Note, Piece
from chordnet.synth import accompanists, lines
from chordnet.synth.arrange import arrange
from chordnet.synth.corpus import build_corpus
from chordnet.synth.render import render, write_audio
from chordnet.synth.specs import Options, composing_jobs
from chordnet.synth.styles import DRUMS, Seat, Style
from chordnet.theory import Segment

# Raise this whenever the same seed comes to give other music, so that caches are made anew.
_EDITION = 2
_PIECES = 52
_DEMO_CHORDS = ("C:maj", "G:maj", "A:min", "F:maj", "D:min", "E:min", "F:maj", "G:maj", "C:maj")
_DEMO_BAND = (
    Seat((accompanists.strum,), (25,)),
    Seat((accompanists.arpeggio,), (0,)),
    Seat((lines.bass,), (33,), volume=92),
    Seat((lines.drums,), (DRUMS,), volume=72),
    Seat((lines.melody,), (73,), volume=72),
)


def builtin_corpus(cache: Path) -> Path:
    """The folder, under `cache`, of half an hour of composed music. It is rendered on first use."""
    folder = cache / f"builtin-corpus-{_EDITION}"
    cache.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        build_corpus(composing_jobs(_PIECES, Options()), folder, _give_up)
    return folder


def _give_up(message: str) -> None:
    raise ChordnetError(f"the built-in corpus could not be rendered: {message}")


def render_demo(path: Path) -> list[Segment]:
    """Write 20 seconds of a band in C major to a WAV or FLAC file, and return its true chords."""
    beats = [0.55 * beat for beat in range(4 * len(_DEMO_CHORDS) + 1)]
    bars = beats[::4]
    chords = [Segment(*span) for span in zip(bars, bars[1:], _DEMO_CHORDS, strict=False)]
    chart = Piece([], beats[-1], beats, bars, chords, [Segment(0.0, beats[-1], "C major")])
    random = np.random.default_rng(1)
    piece = arrange(chart, Style(_DEMO_BAND, ("triads",), swing=0), random)
    tracks = [replace(track, notes=_ending(track.notes, bars[-2])) for track in piece.tracks]
    write_audio(path, render(replace(piece, tracks=tracks), random))
    return chords


def _ending(notes: list[Note], last_bar: float) -> list[Note]:
    """The last bar is struck once and left to ring."""
    final = [n._replace(end=n.end + 2) for n in notes if last_bar <= n.start < last_bar + 0.15]
    return [note for note in notes if note.start < last_bar] + final
