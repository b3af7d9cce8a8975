"""Pitch classes, chords, keys, vocabularies and timed labels. Pitch class 0 is C."""

from chordnet.theory.chords import NO_CHORD, UNLABELLED, Chord, parse_chord
from chordnet.theory.keys import KEYS, Key, parse_key
from chordnet.theory.segments import Segment
from chordnet.theory.vocabulary import VOCABULARIES, Vocabulary

__all__ = [
    "KEYS",
    "NO_CHORD",
    "UNLABELLED",
    "VOCABULARIES",
    "Chord",
    "Key",
    "Segment",
    "Vocabulary",
    "parse_chord",
    "parse_key",
]
