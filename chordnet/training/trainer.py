"""Lightning's Trainer as every training loop uses it: device, logs, checkpoints and signals."""

import logging
import os
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytorch_lightning as lightning
import torch
from pytorch_lightning.loggers import TensorBoardLogger
from pytorch_lightning.plugins import environments
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from chordnet.devices import list_devices, resolve_device
from chordnet.errors import UsageError
from chordnet.training.checkpoints import SafeCheckpoints

#: What `--resume` needs, inside a run's folder.
CHECKPOINT = Path("checkpoints", "last.ckpt")
_MIXED = {"bf16-true": "bf16-mixed", "16-true": "16-mixed"}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hardware:
    """Lightning's options of the same names. `accelerator` may also name one GPU, as `cuda:1`."""

    accelerator: str = "auto"
    devices: int | str = 1
    num_nodes: int = 1
    strategy: str = "auto"
    precision: str = "32-true"


@contextmanager
def open_trainer(
    out: Path | None,
    hardware: Hardware | None = None,
    callbacks: Sequence[lightning.Callback] = (),
    **options: Any,
) -> Iterator[lightning.Trainer]:
    """A Trainer to call `fit` on inside the block, with `ckpt_path=out / CHECKPOINT` to resume.

    It writes TensorBoard events to `out/tensorboard`, and a checkpoint after each epoch's other
    callbacks. Ctrl-C and SIGTERM write one after the current step, and then leave the block with
    `KeyboardInterrupt` and `SystemExit(143)`.

    Args:
        out: the run's folder. With None, nothing is written or shown.
        options: further arguments of `lightning.Trainer`, such as `max_epochs`.
    """
    bar = out is not None and sys.stderr.isatty()
    settings: dict[str, Any] = {
        "callbacks": [*callbacks],
        "logger": False,
        "log_every_n_steps": 10,
        "num_sanity_val_steps": 0,
        "enable_checkpointing": False,
        "enable_model_summary": False,
        "enable_progress_bar": bar,
        "inference_mode": False,
    }
    if out is not None:
        settings["logger"] = TensorBoardLogger(out, "", "tensorboard", default_hp_metric=False)
        settings["callbacks"] += [*([] if bar else [_EpochLines()])]
    settings["callbacks"].append(_Checkpoints(out and out / CHECKPOINT))
    # Under SLURM, Lightning resumes from any hpc_ckpt_* file in its root, so that is kept empty.
    with _plain_lightning(), tempfile.TemporaryDirectory() as root:
        try:
            settings |= _placement(hardware or Hardware()) | options
            trainer = lightning.Trainer(default_root_dir=root, **settings)
        except (MisconfigurationException, ValueError, RuntimeError) as error:
            raise UsageError(" ".join(str(error).split())) from None
        try:
            yield trainer
        except SystemExit as stop:
            # Lightning leaves with 0 after SIGTERM, and with 1 after Ctrl-C.
            if stop.code == 128 + signal.SIGINT or isinstance(stop.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            if isinstance(stop, SIGTERMException):
                raise SystemExit(128 + signal.SIGTERM) from None
            raise
        finally:
            torch.set_flush_denormal(False)


def _placement(hardware: Hardware) -> dict[str, Any]:
    """The Trainer's arguments on where it runs, and in what precision."""
    name = "cuda" if hardware.accelerator == "gpu" else hardware.accelerator
    count, strategy = hardware.devices, hardware.strategy
    devices: Any = count
    if count == 1 and hardware.num_nodes == 1:
        device = resolve_device(name)
        accelerator, devices = device.type, [device.index] if device.index else 1
    else:
        # Trying each GPU here would leave every process with memory on all of them.
        gpus = list_devices(name)
        accelerator = gpus[0].type if gpus else "cpu"
        if count in ("auto", "-1", -1):
            devices = count = max(len(gpus), 1)
        if accelerator == "cuda" and isinstance(count, int) and count <= len(gpus):
            devices = [gpu.index for gpu in gpus[:count]]
    alone = count == 1 and hardware.num_nodes == 1
    if strategy == "ddp" or (strategy == "auto" and not alone):
        # Under some losses a part gets no gradient, which plain DDP takes for an error.
        strategy = "ddp_find_unused_parameters_true"
    if hardware.num_nodes == 1 and sys.platform == "linux":
        # Otherwise the processes of one machine listen on its outward address.
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    if (precision := _MIXED.get(hardware.precision, hardware.precision)) != hardware.precision:
        _log.info(
            "Training in %s: half-precision weights would round most updates away.", precision
        )
    return {
        "accelerator": accelerator,
        "devices": devices,
        "num_nodes": hardware.num_nodes,
        "strategy": strategy,
        "precision": precision,
        "plugins": [SafeCheckpoints(), *_cluster(alone, hardware.num_nodes)],
    }


def _cluster(alone: bool, nodes: int) -> list[environments.ClusterEnvironment]:
    """Who starts the processes. A SLURM job's tasks count only if `srun` started several."""
    if "SLURM_NTASKS" not in os.environ or environments.TorchElasticEnvironment.detect():
        return []
    if alone and os.environ.get("SLURM_PROCID", "0") != "0":
        raise UsageError(
            f"srun started {os.environ['SLURM_NTASKS']} tasks; pass --devices and --num-nodes "
            "to match, or start one"
        )
    if nodes > 1 or (not alone and os.environ.get("SLURM_STEP_NUM_TASKS", "1") != "1"):
        return [environments.SLURMEnvironment(auto_requeue=False)]
    return [environments.LightningEnvironment()]


class _Checkpoints(lightning.Callback):
    """Saves after each epoch. A signal saves after the current step, and ends the run."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._signal = path, 0

    def on_train_start(self, trainer: lightning.Trainer, module: Any) -> None:
        # A confident softmax has gradients so small that a CPU handles them a hundred times slower.
        torch.set_flush_denormal(True)
        if threading.current_thread() is threading.main_thread():
            # Lightning puts the earlier handlers back when it ends.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, self._note)

    def on_train_batch_end(self, trainer: lightning.Trainer, *_: Any, **__: Any) -> None:
        if not trainer.is_last_batch and (number := self._agreed_signal(trainer)):
            self._save(trainer)
            self._stop(trainer, number)

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        self._save(trainer)
        if number := self._agreed_signal(trainer):
            self._stop(trainer, number)

    def _note(self, number: int, frame: Any) -> None:
        if self._signal == number == signal.SIGINT:
            raise KeyboardInterrupt
        self._signal = number

    def _agreed_signal(self, trainer: lightning.Trainer) -> int:
        """A signal that reached any process stops all of them after the same step."""
        if trainer.world_size == 1:
            return self._signal
        own = torch.tensor(self._signal, device=trainer.strategy.root_device)
        return int(trainer.strategy.reduce(own, reduce_op="max"))

    def _save(self, trainer: lightning.Trainer) -> None:
        if self._path is not None:
            trainer.save_checkpoint(self._path, weights_only=False)

    def _stop(self, trainer: lightning.Trainer, number: int) -> None:
        if self._path is not None and trainer.is_global_zero:
            _log.info("Stopped at step %d. --resume goes on from there.", trainer.global_step)
        raise SystemExit(128 + number)


class _EpochLines(lightning.Callback):
    """One line of validation figures after each epoch, for a log file, where a bar is noise."""

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        if trainer.is_global_zero:
            metrics = trainer.callback_metrics
            figures = [f"{name} {metrics[name]:.4f}" for name in metrics if "valid/" in name]
            epoch = f"{trainer.current_epoch + 1}/{trainer.max_epochs}"
            _log.info("Epoch %s: %s", epoch, ", ".join(figures) or "done")


@contextmanager
def _plain_lightning() -> Iterator[None]:
    """Send Lightning's progress bar to stderr, and drop its advice, which does not apply here."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings(), redirect_stdout(sys.stderr):
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        try:
            for logger in loggers:
                logger.setLevel(logging.WARNING)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
