"""Reading MIDI, MusicXML and Humdrum, with any chords and keys that they carry."""

from importlib.util import find_spec
from pathlib import Path

from chordnet.errors import InputError
from chordnet.io.discovery import MIDI_SUFFIXES, SCORE_SUFFIXES
from chordnet.symbolic.readers.score import Score

__all__ = ["Score", "analysis_beside", "read_score"]


def read_score(path: Path) -> Score:
    """The notes as played, repeats included. Labels are never among the notes."""
    if path.suffix.lower() not in SCORE_SUFFIXES:
        raise InputError(f"{path}: not a score; accepted: {', '.join(sorted(SCORE_SUFFIXES))}")
    if path.suffix.lower() in MIDI_SUFFIXES:
        from chordnet.symbolic.readers.midi import read_midi

        return read_midi(path)
    if find_spec("music21") is None:
        raise InputError(
            f"{path}: MusicXML and Humdrum need the scores extra; "
            "in chordnet's folder, run: pip install '.[scores]'"
        )
    from chordnet.symbolic.readers.notation import read_notation

    return read_notation(path, analysis_beside(path))


def analysis_beside(path: Path) -> Path | None:
    """A score's RomanText: `NAME.rntxt` or, as in When in Rome, `analysis.txt` beside `score.*`."""
    if path.suffix.lower() in MIDI_SUFFIXES:
        return None
    names = [f"{path.stem}.rntxt"] + ["analysis.txt"] * (path.stem.lower() == "score")
    return next((path.parent / name for name in names if (path.parent / name).is_file()), None)
