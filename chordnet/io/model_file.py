"""The model file: safetensors whose metadata holds the format version and the whole config."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from chordnet.errors import InputError
from chordnet.io.atomic import write_atomically
from chordnet.io.text import check_file

FORMAT_VERSION = 1
MAX_MODEL_BYTES = 4 * 2**30
_MAX_CONFIG_CHARACTERS = 2**14
# A type that NumPy lacks, such as an 8-bit float, raises the first.
_MALFORMED = (AttributeError, KeyError, TypeError, ValueError)


@dataclass(frozen=True)
class ModelFile:
    """`notes` record how the model was trained; nothing reads them to run it."""

    config: dict[str, Any]
    weights: dict[str, NDArray[Any]]
    notes: dict[str, Any]


def write_model_file(path: Path, model: ModelFile) -> None:
    metadata = {
        "format": "chordnet",
        "format_version": str(FORMAT_VERSION),
        "config": json.dumps(model.config),
        "notes": json.dumps(model.notes),
    }
    write_atomically(path, save(model.weights, metadata))


def read_model_file(path: Path) -> ModelFile:
    check_file(path, MAX_MODEL_BYTES)
    try:
        with safe_open(path, framework="numpy") as file:
            metadata = file.metadata() or {}
            if metadata.get("format") != "chordnet":
                raise InputError(f"{path}: a safetensors file, but not a chordnet model")
            if (version := int(metadata["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: model format {version} is newer than this chordnet, which reads "
                    f"up to {FORMAT_VERSION}; upgrade chordnet"
                )
            if len(metadata["config"]) > _MAX_CONFIG_CHARACTERS:
                raise ValueError("its config is too long")
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        return ModelFile(json.loads(metadata["config"]), weights, json.loads(metadata["notes"]))
    except InputError:
        raise
    except (SafetensorError, OSError, RecursionError, *_MALFORMED) as error:
        raise InputError(f"{path}: not a chordnet model file, or damaged ({error})") from None
