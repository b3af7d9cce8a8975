"""Chord and key recognition with structured prediction."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from chordnet import released

if TYPE_CHECKING:
    from chordnet.errors import ChordnetError, InputError
    from chordnet.inference import Transcriber, align, transcribe
    from chordnet.inference.fixed_lag import ChordChange
    from chordnet.inference.listener import Listener
    from chordnet.io.transcription import Transcription

__version__ = "0.1.0"
__all__ = [
    "ChordChange",
    "ChordnetError",
    "InputError",
    "Listener",
    "Transcriber",
    "Transcription",
    "align",
    "transcribe",
]

_HOMES = {
    "ChordnetError": "chordnet.errors",
    "InputError": "chordnet.errors",
    "ChordChange": "chordnet.inference.fixed_lag",
    "Listener": "chordnet.inference.listener",
    "Transcriber": "chordnet.inference",
    "Transcription": "chordnet.io.transcription",
    "align": "chordnet.inference",
    "transcribe": "chordnet.inference",
}

released.install()


def __getattr__(name: str) -> Any:
    # Resolved on first use, so that `chordnet --help` does not wait for torch.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'chordnet' has no attribute {name!r}")
