"""Keeping the best model of a run."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pytorch_lightning as lightning
import torch
from torch import Tensor

from chordnet.model import save_model
from chordnet.training.module import MONITOR, ChordModule


class KeepBest(lightning.Callback):
    """After each epoch: write the model file if it is the best yet.

    Training stops after `patience` epochs without a better validation recall. Over the last
    `training.average` of the epochs, the model file holds their mean weights instead.
    """

    def __init__(self, model_path: Path, patience: int, notes: Mapping[str, Any]) -> None:
        self._model_path = model_path
        self._patience, self._notes = patience, notes
        self.recall, self.epoch = -1.0, 0
        self.averaged = 0
        self._mean: list[Tensor] = []

    def state_dict(self) -> dict[str, Any]:
        best = {"recall": self.recall, "epoch": self.epoch}
        return best | {"averaged": self.averaged, "mean": self._mean}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.recall, self.epoch = state_dict["recall"], state_dict["epoch"]
        self.averaged, self._mean = state_dict.get("averaged", 0), state_dict.get("mean", [])

    def on_train_start(self, trainer: lightning.Trainer, module: Any) -> None:
        # A resumed run may have run out of patience already.
        done = trainer.fit_loop.epoch_progress.current.processed  # type: ignore[attr-defined]
        trainer.should_stop |= done - self.epoch >= self._patience

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        epoch = trainer.current_epoch + 1
        self.consider(trainer, module, epoch)
        if epoch > round((1 - module.settings.average) * module.settings.max_epochs):
            self._average(trainer, module, epoch)
        trainer.should_stop |= epoch - self.epoch >= self._patience

    def consider(self, trainer: lightning.Trainer, module: ChordModule, epoch: int) -> None:
        recall = float(trainer.callback_metrics[MONITOR])
        if recall >= self.recall:
            self.epoch = epoch if recall > self.recall else self.epoch
            self.recall = recall
            if trainer.is_global_zero:
                notes = {**self._notes, "epochs": epoch, "valid_recall": round(recall, 5)}
                save_model(self._model_path, module.model, notes)

    @torch.no_grad()
    def _average(self, trainer: lightning.Trainer, module: ChordModule, epoch: int) -> None:
        model = copy.deepcopy(module.model).cpu()
        self.averaged += 1
        for weight, mean in zip(model.parameters(), self._mean, strict=False):
            weight.lerp_(mean, 1 - 1 / self.averaged)
        self._mean = [weight.detach() for weight in model.parameters()]
        if trainer.is_global_zero:
            notes = {**self._notes, "epochs": epoch, "averaged_epochs": self.averaged}
            # Both are the best single epoch's; readers of any model file expect the second.
            notes["best_valid_recall"] = notes["valid_recall"] = round(self.recall, 5)
            save_model(self._model_path, model, notes)
