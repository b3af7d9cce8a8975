"""The making of one piece of a corpus."""

import hashlib
from pathlib import Path

import numpy as np
from numpy.random import Generator

from chordnet.io.atomic import write_atomically
from chordnet.io.formats import format_segments
from chordnet.symbolic.analyser import label_score, respell
from chordnet.symbolic.piece import Piece
from chordnet.symbolic.readers import read_score
from chordnet.synth.compose import compose
from chordnet.synth.render import render, write_audio
from chordnet.synth.specs import Entry, Options, PieceSpec
from chordnet.synth.vary import accompany, is_lead_sheet, loosen, reorchestrate
from chordnet.theory import Segment

_CENTS_SPREAD, _MAX_CENTS = 12, 40  # nearer to 50, a chord's name is a matter of opinion
_MODEL_LABELLED = "model-labelled"


def make(job: PieceSpec, folder: Path) -> Entry:
    """Write the job's audio, chords, keys and beats, and return its line of the manifest."""
    options = job.options
    # Seeded by name, so that a piece does not depend on the others or on the order of work.
    digest = hashlib.sha256(f"{options.seed}/{job.name}".encode(errors="replace")).digest()
    writing, playing, recording = np.random.default_rng(list(digest)).spawn(3)
    facts: Entry = {"source": "composed", "genre": job.style, "labelled_by": "composer"}
    if job.score:
        piece, facts = _from_score(job.score, options, writing)
    else:
        piece = compose(job.style, writing, job.key)
        piece = piece if options.clean else loosen(piece, writing)
    cents = 0 if options.clean else round(playing.normal(0, _CENTS_SPREAD))
    cents = min(max(cents, -_MAX_CENTS), _MAX_CENTS)
    audio = render(piece, playing, options.soundfont, cents, not options.clean)
    if not options.clean:
        from chordnet.synth.degrade import degrade  # torch takes seconds to import

        audio = degrade(audio, recording)
    chords, keys, beats, sound = job.outputs(folder)
    write_atomically(chords, format_segments(piece.chords))
    write_atomically(keys, format_segments(piece.keys or [Segment(0.0, piece.duration, "N")]))
    write_atomically(beats, "".join(f"{t:.6f}\n" for t in piece.beats if t <= piece.duration))
    write_audio(sound, audio)
    return {
        "name": job.name,
        **facts,
        "seed": options.seed,
        "duration": round(piece.duration, 3),
        "cents": cents,
        "soundfont": options.soundfont.name if options.soundfont else None,
        "clean": options.clean,
        "fingerprint": job.fingerprint,
    }


def _from_score(path: Path, options: Options, random: Generator) -> tuple[Piece, Entry]:
    score = read_score(path)
    lead_sheet = bool(score.piece.chords) and is_lead_sheet(score.piece)
    # A lead sheet has no harmony to analyse but its symbols.
    own = options.own_labels or lead_sheet
    piece = label_score(score, own)
    semitones, tempo, band = 0, 1.0, None
    if not options.clean:
        semitones, tempo = int(random.integers(-6, 6)), round(random.uniform(0.85, 1.15), 3)
        piece = respell(piece.transpose(semitones)).retime(lambda time: time / tempo)
        piece = reorchestrate(piece, random)
    if lead_sheet and piece.keys:
        piece, band = accompany(piece, random)
    return piece, {
        "source": str(path),
        "genre": options.genre or band,
        "labelled_by": (own and score.chords_from) or _MODEL_LABELLED,
        "keys_labelled_by": (own and score.keys_from) or _MODEL_LABELLED,
        "semitones": semitones,
        "tempo": tempo,
    }
