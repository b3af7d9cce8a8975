"""Scores as input: the harmony analyser takes the model's place."""

from dataclasses import replace
from pathlib import Path

from chordnet.io.transcription import Transcription
from chordnet.symbolic import analyse_score
from chordnet.theory import VOCABULARIES, Segment, Vocabulary, parse_chord
from chordnet.theory.segments import merge_repeats


def transcribe_score(path: Path, vocabulary: Vocabulary | None, beats: bool) -> Transcription:
    """With a `vocabulary` smaller than `full`, each chord becomes the nearest one in it."""
    result = analyse_score(path)
    if vocabulary is not None and not vocabulary.includes(VOCABULARIES["full"]):
        result = replace(
            result, chords=merge_repeats(_reduced(c, vocabulary) for c in result.chords)
        )
    return result if beats else replace(result, beats=None, tempo=None, downbeats=None, metre=None)


def _reduced(segment: Segment, vocabulary: Vocabulary) -> Segment:
    chord = parse_chord(segment.label)
    if chord.root is None:
        return segment
    quality = vocabulary.chords[vocabulary.nearest(chord)[0]].quality
    return replace(segment, label=f"{segment.label.partition(':')[0]}:{quality}")
