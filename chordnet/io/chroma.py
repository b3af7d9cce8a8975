"""NNLS chroma in the CSV layout of Billboard and the Vamp plugin's `bothchroma` output."""

import io
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from chordnet.errors import InputError
from chordnet.io.text import read_text

CHROMA_HOP_SECONDS = 2048 / 44100
_FORM = "expected rows of a time and 24 chroma values, as in Billboard's bothchroma.csv"


def read_chroma(path: Path) -> NDArray[np.float32]:
    """(frames, 24): bass, then treble, each from C. Row i starts at `i * CHROMA_HOP_SECONDS`."""
    # Spreadsheets add empty rows and columns.
    lines = (line.rstrip(" \t,;") for line in read_text(path).split("\n"))
    text = "\n".join(filter(None, lines))
    first = text.partition("\n")[0]
    delimiter = next((mark for mark in ";\t" if first.count(mark) >= 24), ",")
    if delimiter != ",":
        text = text.replace(",", ".")
    # Only the first row carries the name of the audio file, which may hold delimiters.
    if not re.search(r"\d[\"\s]*$", first):
        text = text.partition("\n")[2]
    if not text:
        raise InputError(f"{path}: no rows; {_FORM}")
    try:
        table = np.loadtxt(
            io.StringIO(text),
            delimiter=delimiter,
            quotechar='"',
            usecols=range(-25, 0),
            ndmin=2,
            comments=None,
        )
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: {_FORM} ({str(error)[:80]})") from None
    times, values = table[:, 0], table[:, 1:]
    if not (np.isfinite(table).all() and 0 <= values.min() <= values.max() < 1e6):
        raise InputError(f"{path}: chroma values must be finite and not negative")
    if np.abs(times - np.arange(len(times)) * CHROMA_HOP_SECONDS).max() > CHROMA_HOP_SECONDS:
        raise InputError(f"{path}: rows must start at 0 and lie {CHROMA_HOP_SECONDS:.5f} s apart")
    # The plugin's bin 0 is A.
    return np.roll(values.reshape(-1, 2, 12), -3, axis=2).reshape(-1, 24).astype(np.float32)
