"""Labelled training audio without annotation, after Lee (2008), chapter 3.

Scores are read and their harmony analysed, or pieces are composed; either is then rendered and
degraded. Importing this package is quick: each library is loaded when it is first needed.
"""

SCORE_SUFFIXES = frozenset({".mid", ".midi", ".kar", ".musicxml", ".mxl", ".xml", ".krn"})

# The styles that the composer takes in turn. Bands come up most, as they do in recordings.
STYLE_CYCLE = (
    *("pop", "guitar", "rock", "piano", "folk", "take", "soul", "strings", "jazz", "drums"),
    *("classical", "accordion", "pop", "noise", "guitar", "rock", "take", "piano", "folk"),
    *("strings", "pop", "soul", "silence"),
)

__all__ = ["SCORE_SUFFIXES"]
