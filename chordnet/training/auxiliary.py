"""The loop that `chordnet fit` trains its small networks with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytorch_lightning as lightning
from torch import Tensor, nn
from torch.optim.lr_scheduler import LRScheduler

from chordnet.errors import UsageError
from chordnet.training.trainer import CHECKPOINT, Hardware, open_trainer


@dataclass(frozen=True)
class Run:
    """Where a run is written, how long it lasts, and what it runs on."""

    out: Path
    epochs: int
    resume: bool = False
    hardware: Hardware = field(default_factory=Hardware)

    def __post_init__(self) -> None:
        if self.epochs < 1:
            raise UsageError("--max-epochs must be 1 or more")
        if not self.resume and any(self.out.rglob(CHECKPOINT.name)):
            raise UsageError(
                f"{self.out} holds an earlier run; pass --resume, or choose another --out"
            )


def minimise(
    network: nn.Module,
    loss: Callable[[Any], Tensor],
    batches: Any,
    schedule: Callable[[int], LRScheduler],
    run: Run,
    clip: float | None = None,
) -> None:
    """Train `network` in place.

    Args:
        loss: of one of `batches`, which has been moved to the network's device.
        schedule: makes the optimiser and its schedule, given the number of steps.
        clip: the largest norm of a gradient.
    """
    checkpoint = run.out / CHECKPOINT
    options: dict[str, Any] = {"max_epochs": run.epochs, "gradient_clip_val": clip}
    with open_trainer(run.out, run.hardware, **options) as trainer:
        trainer.fit(
            _Module(network, loss, schedule),
            batches,
            ckpt_path=checkpoint if run.resume and checkpoint.exists() else None,
        )


class _Module(lightning.LightningModule):
    def __init__(
        self,
        network: nn.Module,
        loss: Callable[[Any], Tensor],
        schedule: Callable[[int], LRScheduler],
    ) -> None:
        super().__init__()
        self.network, self._loss, self._schedule = network, loss, schedule

    def training_step(self, batch: Any) -> Tensor:
        loss = self._loss(batch)
        self.log("train/loss", loss, prog_bar=True)
        return loss

    def configure_optimizers(self) -> Any:
        schedule = self._schedule(int(self.trainer.estimated_stepping_batches))
        return [schedule.optimizer], [{"scheduler": schedule, "interval": "step"}]
