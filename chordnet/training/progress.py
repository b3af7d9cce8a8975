"""Progress for a log file, where a bar would be noise."""

import logging
from typing import Any

import pytorch_lightning as lightning

_log = logging.getLogger(__name__)


class EpochLines(lightning.Callback):
    """One line of validation figures after each epoch."""

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        if trainer.is_global_zero:
            metrics = trainer.callback_metrics
            figures = [f"{name} {metrics[name]:.4f}" for name in metrics if "valid/" in name]
            epoch = f"{trainer.current_epoch + 1}/{trainer.max_epochs}"
            _log.info("Epoch %s: %s", epoch, ", ".join(figures))
