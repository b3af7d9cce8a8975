"""Transcriptions written as chord symbols."""

from chordnet.io.formats import format_lab
from chordnet.io.transcription import Transcription
from chordnet.theory import Segment, parse_chord

VERSE = "C G Am F C G F C "
CHORUS = "Dm Em F G Dm Bb E7 Am "
BRIDGE = "Ab Eb Fm Db Ab Bbm Db Eb "


def song(symbols, seconds=2.0, key=None, up=0, beats=None):
    """Each symbol lasts `seconds`, or with `*N` after it, N times as long."""
    chords, time = [], 0.0
    for word in symbols.split():
        symbol, _, times = word.partition("*")
        end = time + seconds * float(times or 1)
        chords.append(Segment(time, end, parse_chord(symbol).transpose(up).label()))
        time = end
    keys = [Segment(0.0, time, key)] if key else []
    grid = beats and [beats * index for index in range(round(time / beats))]
    return Transcription(time, chords, keys, key, beats=grid, tempo=beats and 60 / beats)


def write(path, symbols, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(format_lab(song(symbols, **options)))
    return path
