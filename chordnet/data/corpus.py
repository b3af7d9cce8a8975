"""Opening a corpus, whichever layout it has."""

from pathlib import Path

from chordnet.data.billboard import is_billboard, read_billboard
from chordnet.data.folders import read_folder
from chordnet.data.songs import Corpus
from chordnet.errors import InputError


def read_corpus(folder: str | Path, sheets: bool = False) -> Corpus:
    """Read Billboard as published, or a folder of audio with `.lab` or JAMS files.

    With `sheets`, a recording may have a chord sheet instead.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    # Billboard's archives unpack into a folder of this name.
    root = next(filter(is_billboard, (folder, folder / "McGill-Billboard")), None)
    corpus = read_folder(folder, sheets) if root is None else read_billboard(root)
    if not corpus.songs:
        cause = corpus.problems[0] if corpus.problems else "expected audio with .lab or JAMS files"
        raise InputError(f"{folder}: no labelled recording can be read: {cause}")
    return corpus
