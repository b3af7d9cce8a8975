"""Harmony analysis of notes, in place of the Melisma analyser that Lee used."""

import statistics
from dataclasses import replace

import numpy as np

from chordnet.io.transcription import Transcription
from chordnet.symbolic.analyser.beats import follows_click, track_beats
from chordnet.symbolic.piece import Note, Piece, Track
from chordnet.symbolic.readers import Score
from chordnet.symbolic.voicing import above, close
from chordnet.theory import Segment, parse_chord, parse_key
from chordnet.theory.segments import labels_at, longest_label, merge_repeats

__all__ = ["label_score", "respell", "transcribe_score"]


def label_score(score: Score, own_labels: bool = True) -> Piece:
    """The piece with beats, chords and keys: its own if it has them, or else the analyser's."""
    piece = score.piece if own_labels else replace(score.piece, chords=[], keys=[])
    on_grid = score.notated or follows_click(piece)
    piece = piece if on_grid else track_beats(piece)
    if piece.chords and piece.keys:
        return respell(piece)
    heard = replace(piece, tracks=[*piece.tracks, _blocks(piece.chords)])
    if not any(track.pitched and track.notes for track in heard.tracks):
        return replace(piece, chords=[Segment(0.0, piece.duration, "N", 1.0)])
    from chordnet.symbolic.analyser.decoding import analyse  # torch takes seconds to import

    chords, keys = analyse(heard, on_grid)
    return respell(replace(piece, chords=piece.chords or chords, keys=piece.keys or keys))


def transcribe_score(score: Score, own_labels: bool = True) -> Transcription:
    piece = label_score(score, own_labels)
    home = longest_label(piece.keys)
    tempo = 60 / float(np.median(np.diff(piece.beats))) if len(piece.beats) > 1 else None
    song = Transcription(piece.duration, piece.chords, piece.keys, home, None, piece.beats, tempo)
    bars = np.diff(np.searchsorted(piece.beats, [*piece.downbeats, np.inf])).tolist()
    return replace(song, downbeats=piece.downbeats, metre=statistics.mode(bars) if bars else None)


def respell(piece: Piece) -> Piece:
    """Name each chord's root as its key does: Bb in F major, A# in B major."""
    keys = labels_at(piece.keys, ((c.start + c.end) / 2 for c in piece.chords), "")
    chords = [
        replace(chord, label=parse_chord(chord.label).label(parse_key(key) if key else None))
        for chord, key in zip(piece.chords, keys, strict=True)
    ]
    return replace(piece, chords=merge_repeats(chords))


def _blocks(chords: list[Segment]) -> Track:
    """Known chords as notes, so that they count towards the key."""
    notes = [
        Note(segment.start, segment.end, pitch, 80)
        for segment in chords
        if (chord := parse_chord(segment.label)).root is not None
        for pitch in (above(chord.bass_pitch_class, 36), *close(chord, 52))
    ]
    return Track(notes)
