"""Checkpoints that are written atomically and cannot run code."""

from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO

from chordnet.errors import InputError
from chordnet.io.atomic import atomic_path

_FIELDS = {"state_dict", "optimizer_states", "loops", "callbacks", "pytorch-lightning_version"}


class SafeCheckpoints(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: Any, path: Any, storage_options: Any = None) -> None:
        with atomic_path(Path(path), Path(path).name) as partial, partial.open("wb") as file:
            torch.save(checkpoint, file)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        try:
            checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        except Exception:
            # Damaged bytes make the restricted unpickler fail in any number of ways.
            checkpoint = None
        if not isinstance(checkpoint, dict) or not checkpoint.keys() >= _FIELDS:
            raise InputError(f"{path}: damaged, or not a chordnet checkpoint")
        return checkpoint
