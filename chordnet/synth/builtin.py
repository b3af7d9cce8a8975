"""The music that chordnet makes for itself: a small corpus to train on, and a demo."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
from filelock import FileLock

from chordnet.errors import ChordnetError
from chordnet.fingerprints import fingerprint
from chordnet.symbolic.piece import Note, Piece
from chordnet.synth import accompanists, lines
from chordnet.synth.arrange import arrange
from chordnet.synth.corpus import build_corpus
from chordnet.synth.make import make
from chordnet.synth.render import render, write_audio
from chordnet.synth.soundfont import load_font
from chordnet.synth.specs import Options, PieceSpec
from chordnet.synth.styles import DRUMS, Seat, Style
from chordnet.theory import Key, Segment

# Mostly bands, as on records. A twentieth of the time has no chord, as in Billboard.
_STYLES = (
    *("pop", "rock", "folk", "guitar", "soul", "pop", "rock", "drums", "piano", "folk", "pop"),
    *("rock", "noise", "strings", "pop", "guitar", "rock", "jazz", "folk", "drums", "soul"),
    *("piano", "take"),
)
_PIECES = 7 * len(_STYLES)
# Code that `make` imports for scores alone.
_UNUSED = ("chordnet.symbolic.analyser", "chordnet.symbolic.readers", "chordnet.io.discovery")
_DEMO_CHORDS = ("C:maj", "G:maj", "A:min", "F:maj", "D:min", "E:min", "F:maj", "G:maj", "C:maj")
_DEMO_BAND = (
    Seat((accompanists.strum,), (25,)),
    Seat((accompanists.arpeggio,), (0,)),
    Seat((lines.bass,), (33,), volume=92),
    Seat((lines.drums,), (DRUMS,), volume=72),
    Seat((lines.melody,), (73,), volume=72),
)


def builtin_corpus(cache: Path) -> Path:
    """The folder, under `cache`, of 100 minutes of composed music. It is rendered on first use.

    Its name holds a digest of the pieces, the font and the code that plays them. A second process
    waits for the first to finish.
    """
    jobs = builtin_jobs()
    pieces = [(job.name, job.fingerprint) for job in jobs]
    digest = fingerprint(make, pieces, load_font().path, ignoring=_UNUSED)
    folder = cache / f"builtin-corpus-{digest[:12]}"
    cache.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        build_corpus(jobs, folder, _give_up)
    return folder


def builtin_jobs() -> list[PieceSpec]:
    """A fifth of the keys are minor, which gives minor chords their share of real music."""
    return [
        PieceSpec(
            f"{style}-{index:03d}",
            Options(),
            style=style,
            key=Key(7 * index % 12, "minor" if index % 5 == 1 else "major"),
        )
        for index, style in zip(range(_PIECES), cycle(_STYLES))
    ]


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
