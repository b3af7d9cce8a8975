"""One training run, from corpora to a model file."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytorch_lightning as lightning
import torch
from pytorch_lightning.loggers import TensorBoardLogger
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from chordnet import __version__
from chordnet.errors import UsageError
from chordnet.io.atomic import write_atomically
from chordnet.io.model_file import read_model_file
from chordnet.model import ChordModel, Config, load_config, load_model, save_model
from chordnet.model.config_files import dump_config
from chordnet.model.storage import MODEL_FILE_NAME
from chordnet.settings import choose
from chordnet.training.calibration import calibrate
from chordnet.training.checkpoints import KeepBest, SafeCheckpoints
from chordnet.training.corpora import TrainingData, fit_config_to, load_data, open_corpora
from chordnet.training.losses import LOSSES
from chordnet.training.module import ChordModule
from chordnet.training.pictures import Pictures
from chordnet.training.progress import EpochLines

CONFIG_FILE_NAME = "config.yaml"
_CHECKPOINT = Path("checkpoints", "last.ckpt")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hardware:
    """Lightning's options of the same names."""

    accelerator: str = "auto"
    devices: int | str = 1
    num_nodes: int = 1
    strategy: str = "auto"
    precision: str = "32-true"


def train(
    config: Config,
    out: str | Path,
    data: Sequence[str | Path] = (),
    *,
    weights: Sequence[float] | None = None,
    resume: bool = False,
    init: str | Path | None = None,
    hardware: Hardware | None = None,
) -> Path:
    """Train a model and return its file, `out/model.safetensors`: the best on validation data.

    Args:
        data: corpus folders. With none, the built-in synthesized corpus.
        weights: how many times an epoch covers each corpus. By default once.
        resume: go on from the last checkpoint in `out`, if there is one.
        init: a model whose weights to start from, in place of the closed-form estimates.
    """
    out = Path(out)
    check_config(config)
    if not resume and any((out / name).exists() for name in (MODEL_FILE_NAME, _CHECKPOINT)):
        raise UsageError(f"{out} holds an earlier run; pass --resume, or choose another --out")
    corpora = open_corpora([Path(folder) for folder in data])
    config = fit_config_to(config, corpora)
    checkpoint = out / _CHECKPOINT if resume and (out / _CHECKPOINT).exists() else None
    if checkpoint:
        _check_same(config, load_config(out / CONFIG_FILE_NAME), out)
    torch.manual_seed(config.training.seed)
    model = ChordModel(config)
    if init is not None:
        _start_from(model, load_model(init), init)
    examples = load_data(corpora, weights or [1.0] * len(corpora), model)
    if init is None and checkpoint is None:
        model.fit(examples.train)
    with _plain_lightning():
        _optimise(model, examples, out, checkpoint, hardware or Hardware())
    return out / MODEL_FILE_NAME


def check_config(config: Config) -> None:
    """Refuse a config whose parts, loss and augmentation do not fit together."""
    choose(config.training.loss, LOSSES, "training.loss")
    layout = ChordModel(config).extractor.front_end.layout
    for name in ("timbre", "modulation"):
        if getattr(config.augmentation, name):
            layout.require(f"augmentation.{name}", "chroma", "bass-treble")


def _optimise(
    model: ChordModel, data: TrainingData, out: Path, checkpoint: Path | None, hardware: Hardware
) -> None:
    settings, path = model.config.training, out / MODEL_FILE_NAME
    module = ChordModule(model, data.train, data.weights, data.valid)
    notes = {"chordnet": __version__, "data": data.notes}
    best = KeepBest(path, out / _CHECKPOINT, settings.patience, notes)
    trainer = _trainer(settings.max_epochs, out, best, hardware)
    if trainer.is_global_zero:
        write_atomically(out / CONFIG_FILE_NAME, dump_config(model.config))
        _log.info("Watch with: tensorboard --logdir %s", out)
    if settings.max_epochs and any(weight.requires_grad for weight in model.parameters()):
        trainer.fit(module, ckpt_path=checkpoint)
    else:
        trainer.validate(module, verbose=False)
        best.consider(trainer, module, 0)
    if trainer.is_global_zero:
        if settings.calibrate:
            finished = load_model(path)
            calibrate(finished, data.valid)
            save_model(path, finished, read_model_file(path).notes)
        _log.info("Best validation recall: %.1f%%, after epoch %d.", 100 * best.recall, best.epoch)
        if best.averaged:
            _log.info("The model is the mean of the last %d epochs.", best.averaged)


def _trainer(epochs: int, out: Path, best: KeepBest, hardware: Hardware) -> lightning.Trainer:
    accelerator: Any = hardware.accelerator
    if accelerator == "auto":
        accelerator = "cuda" if torch.cuda.is_available() else "cpu"
    terminal = sys.stderr.isatty()
    try:
        return lightning.Trainer(
            accelerator=accelerator,
            devices=hardware.devices,
            num_nodes=hardware.num_nodes,
            strategy=_strategy(hardware, accelerator),
            precision=hardware.precision,  # type: ignore[arg-type]
            max_epochs=epochs,
            logger=TensorBoardLogger(out, name="", version="tensorboard", default_hp_metric=False),
            callbacks=[best, Pictures(), *([] if terminal else [EpochLines()])],
            plugins=[SafeCheckpoints()],
            gradient_clip_val=5.0,
            log_every_n_steps=10,
            num_sanity_val_steps=0,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=terminal,
            inference_mode=False,
        )
    except (MisconfigurationException, ValueError) as error:
        raise UsageError(" ".join(str(error).split())) from None


def _strategy(hardware: Hardware, accelerator: str) -> str:
    if hardware.num_nodes == 1 and sys.platform == "linux":
        # Otherwise the processes of one machine listen on its outward address.
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    count = hardware.devices
    if count == "auto":
        count = torch.cuda.device_count() if accelerator != "cpu" else 1
    alone = count == 1 and hardware.num_nodes == 1
    if hardware.strategy == "ddp" or (hardware.strategy == "auto" and not alone):
        # Under some losses a part gets no gradient, which plain DDP takes for an error.
        return "ddp_find_unused_parameters_true"
    return hardware.strategy


def _check_same(config: Config, stored: Config, out: Path) -> None:
    """A resumed run may only be given more or fewer epochs, or more patience."""
    free = {name: getattr(config.training, name) for name in ("max_epochs", "patience")}
    old, new = stored.updated({"training": free}).to_dict(), config.to_dict()
    if changed := [name for name in new if new[name] != old[name]]:
        raise UsageError(f"cannot resume {out}: it was started with another {changed[0]}")


def _start_from(model: ChordModel, source: ChordModel, name: str | Path) -> None:
    try:
        model.load_state_dict(source.state_dict() | {"calibration": model.calibration})
    except RuntimeError:
        raise UsageError(f"init: the weights of {name} do not fit this config's parts") from None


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
