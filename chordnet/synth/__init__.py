"""Labelled training audio without annotation, after Lee (2008), chapter 3.

Pieces are composed, or read from scores, and then rendered and degraded.
"""

# The styles that the composer takes in turn. Bands come up most, as they do in recordings.
STYLE_CYCLE = (
    *("pop", "guitar", "rock", "piano", "folk", "take", "soul", "strings", "jazz", "drums"),
    *("classical", "accordion", "pop", "noise", "guitar", "rock", "take", "piano", "folk"),
    *("strings", "pop", "soul", "silence"),
)
# Composed only when asked for by name.
EXTRA_STYLES = ("blues", "riff", "extended-take")
