"""Extracted frames on disk, keyed on a recording's content and on all that made them."""

import contextlib
from pathlib import Path

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save

from chordnet.errors import InputError
from chordnet.features import Frames
from chordnet.features.beat_grid import BeatGrid
from chordnet.fingerprints import fingerprint
from chordnet.io.atomic import write_atomically
from chordnet.io.discovery import is_table
from chordnet.locations import cache_folder
from chordnet.model import ChordModel
from chordnet.rhythm.network import WEIGHTS

# Published chroma is never decoded or resampled.
_AUDIO = ("chordnet.io.audio", "chordnet.io.decoders")


def frames_key(source: Path, model: ChordModel) -> str:
    """Changes with the file, and with the extractor's settings, weights, code and libraries."""
    config, extractor = model.config, model.extractor
    try:
        return fingerprint(
            source,
            WEIGHTS if isinstance(extractor.grid, BeatGrid) and not is_table(source) else None,
            [config.front_end.to_dict(), config.grid.to_dict(), extractor.front_end.state_dict()],
            [type(extractor), type(extractor.front_end), type(extractor.grid)],
            ignoring=("chordnet.theory", *(_AUDIO if is_table(source) else ())),
        )
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None


def cached_frames(source: Path, model: ChordModel) -> Frames:
    """`model.extractor(source)`, computed once. A damaged entry is computed again."""
    path = cache_folder() / "features" / f"{frames_key(source, model)}.safetensors"
    with contextlib.suppress(OSError, SafetensorError, KeyError):
        stored = load(path.read_bytes())
        tuning = float(stored["tuning_hz"]) or None
        onsets = stored.get("onsets")
        return Frames(
            stored["values"], stored["boundaries"], stored["silent"], tuning, onsets=onsets
        )
    frames = model.extractor(source)
    tensors = {
        "values": frames.values.contiguous(),
        "boundaries": frames.boundaries,
        "silent": frames.silent,
        "tuning_hz": torch.tensor(frames.tuning_hz or 0.0, dtype=torch.float64),
    }
    if frames.onsets is not None:
        tensors["onsets"] = frames.onsets.contiguous()
    # A cache that cannot be written only costs time.
    with contextlib.suppress(OSError):
        write_atomically(path, save(tensors))
    return frames
