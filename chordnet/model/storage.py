"""Models to and from files."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch.nn.modules.module import register_module_parameter_registration_hook

from chordnet.errors import InputError, UsageError
from chordnet.io.model_file import ModelFile, read_model_file, write_model_file
from chordnet.locations import SHIPPED_MODELS
from chordnet.model.chord_model import ChordModel
from chordnet.model.config import Config
from chordnet.settings import choose

MODEL_FILE_NAME = "model.safetensors"


def model_path(name_or_path: str | Path) -> Path:
    """The file of a shipped model's name, of a training run's folder, or the file itself."""
    shipped = {path.stem: path for path in sorted(SHIPPED_MODELS.glob("*.safetensors"))}
    path = Path(name_or_path)
    is_name = str(name_or_path) == path.stem and not path.exists()
    if is_name or name_or_path in shipped:
        return shipped[choose(str(name_or_path), shipped, "model (a file, or a name)")]
    return path / MODEL_FILE_NAME if path.is_dir() else path


def load_model(name_or_path: str | Path = "default") -> ChordModel:
    """A model on the CPU, ready to run. Nothing in the file is executed."""
    path = model_path(name_or_path)
    stored = read_model_file(path)
    try:
        size = sum(array.size for array in stored.weights.values())
        # Building a model draws random weights, which must not disturb the caller's seed.
        with torch.random.fork_rng(devices=[]), _parameters_limited_to(size):
            model = ChordModel(Config.from_dict(stored.config))
        weights = {name: torch.from_numpy(array) for name, array in stored.weights.items()}
        model.load_state_dict(weights)
    except UsageError as error:
        raise InputError(f"{path}: damaged, or made by a newer chordnet: {error}") from None
    except (RuntimeError, TypeError, MemoryError):
        raise InputError(f"{path}: damaged: its weights do not fit its config") from None
    if any(tensor.isnan().any() for tensor in weights.values()):
        raise InputError(f"{path}: damaged: some of its weights are NaN")
    return model.eval()


@contextmanager
def _parameters_limited_to(size: int) -> Iterator[None]:
    """A few lines of config can ask for terabytes. Stop once it is far more than the file holds."""
    room, thread = 4 * size + 2**20, threading.get_ident()

    def count(module: torch.nn.Module, name: str, parameter: torch.Tensor) -> None:
        nonlocal room
        if threading.get_ident() == thread and (room := room - parameter.numel()) < 0:
            raise MemoryError

    with register_module_parameter_registration_hook(count):
        yield


def save_model(path: Path, model: ChordModel, notes: dict[str, Any] | None = None) -> None:
    """Write the weights and the whole config, with `notes` on how the model was made."""
    weights = {name: value.cpu().contiguous().numpy() for name, value in model.state_dict().items()}
    write_model_file(path, ModelFile(model.config.to_dict(), weights, notes or {}))
