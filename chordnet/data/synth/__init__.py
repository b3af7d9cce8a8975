"""Labelled training audio without annotation, after Lee (2008), chapter 3.

Scores are read and their harmony analysed, or pieces are composed; either is then rendered and
degraded. Importing this package is quick: each library is loaded when it is first needed.
"""

from pathlib import Path

from chordnet.io.transcription import Transcription

# The styles that the composer takes in turn. Bands come up most, as they do in recordings.
STYLE_CYCLE = (
    *("pop", "guitar", "rock", "piano", "folk", "take", "soul", "strings", "jazz", "drums"),
    *("classical", "accordion", "pop", "noise", "guitar", "rock", "take", "piano", "folk"),
    *("strings", "pop", "soul", "silence"),
)

__all__ = ["analyse_score"]


def analyse_score(path: Path, *, own_labels: bool = True) -> Transcription:
    """The chords, keys and beats of a MIDI, MusicXML or Humdrum file, as it would be played.

    Chords or keys that the file carries are returned, with no confidence, unless `own_labels` is
    false. The rest are model-labelled.
    """
    from chordnet.data.synth.harmony import transcribe_score
    from chordnet.data.synth.scores import read_score

    return transcribe_score(read_score(Path(path)), own_labels)
