"""Music as notes: reading MIDI, MusicXML and Humdrum, and analysing their harmony.

Importing this package is quick: each library is loaded when it is first needed.
"""

from pathlib import Path

from chordnet.io.transcription import Transcription

__all__ = ["analyse_score"]


def analyse_score(path: Path, *, own_labels: bool = True) -> Transcription:
    """The chords, keys and beats of a MIDI, MusicXML or Humdrum file, as it would be played.

    Chords or keys that the file carries are returned, with no confidence, unless `own_labels` is
    false. The rest are model-labelled.
    """
    from chordnet.symbolic.analyser import transcribe_score
    from chordnet.symbolic.readers import read_score

    return transcribe_score(read_score(Path(path)), own_labels)
