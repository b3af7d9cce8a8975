"""Extracted frames on disk, keyed on a recording's content and the settings that made them."""

import contextlib
import hashlib
import json
from pathlib import Path

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save

from chordnet import __version__
from chordnet.errors import InputError
from chordnet.features import Frames
from chordnet.io.atomic import write_atomically
from chordnet.locations import cache_folder
from chordnet.model import ChordModel


def cached_frames(source: Path, model: ChordModel) -> Frames:
    """`model.extractor(source)`, computed once. A damaged entry is computed again."""
    config = model.config
    settings = json.dumps([__version__, config.front_end.to_dict(), config.grid.to_dict()])
    try:
        with source.open("rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.sha256(settings.encode()))
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    path = cache_folder() / "features" / f"{digest.hexdigest()[:32]}.safetensors"
    with contextlib.suppress(OSError, SafetensorError, KeyError):
        stored = load(path.read_bytes())
        tuning = float(stored["tuning_hz"]) or None
        return Frames(stored["values"], stored["boundaries"], stored["silent"], tuning)
    frames = model.extractor(source)
    tensors = {
        "values": frames.values.contiguous(),
        "boundaries": frames.boundaries,
        "silent": frames.silent,
        "tuning_hz": torch.tensor(frames.tuning_hz or 0.0, dtype=torch.float64),
    }
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError):
        write_atomically(path, save(tensors))
    return frames
