"""One training run, from corpora to a model file."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.utilities import rank_zero_only

from chordnet import __version__
from chordnet.errors import UsageError
from chordnet.features import Example
from chordnet.io.atomic import write_atomically
from chordnet.io.model_file import read_model_file
from chordnet.model import ChordModel, Config, load_config, load_model, save_model
from chordnet.model.config import field_change
from chordnet.model.config_files import dump_config
from chordnet.model.storage import MODEL_FILE_NAME, model_path
from chordnet.settings import choose
from chordnet.training.calibration import calibrate
from chordnet.training.corpora import fit_config_to, load_data, open_corpora
from chordnet.training.dashboard import Dashboard
from chordnet.training.distillation import Teacher
from chordnet.training.losses import LOSSES
from chordnet.training.module import ChordModule
from chordnet.training.selection import KeepBest
from chordnet.training.trainer import CHECKPOINT, Hardware, open_trainer
from chordnet.training.transfer import fine_tuning_rates, inherit_decoding, start_from
from chordnet.training.waveforms import waveform_config, with_current_frames

CONFIG_FILE_NAME = "config.yaml"
# With fewer validation songs than this, one odd song would decide the calibration.
_FEW_SONGS = 8
_log = logging.getLogger(__name__)


def train(
    config: Config,
    out: str | Path,
    data: Sequence[str | Path] = (),
    *,
    weights: Sequence[float] | None = None,
    resume: bool = False,
    init: str | Path | None = None,
    teacher: str | Path | None = None,
    hardware: Hardware | None = None,
) -> Path:
    """Train a model and return its file, `out/model.safetensors`: the best on validation data.

    Args:
        data: corpus folders. With none, the built-in synthesized corpus.
        weights: how many times an epoch covers each corpus. By default once.
        resume: go on from the last checkpoint in `out`, if there is one.
        init: a model to start from. Each of its parts that fits `config` is taken, and the others
            start from their closed-form estimates.
        teacher: a model whose probabilities are learnt too, at `training.teacher_weight`.
    """
    out = Path(out)
    check_config(config)
    _check_unused(out, resume)
    corpora = open_corpora([Path(folder) for folder in data])
    config = waveform_config(fit_config_to(config, corpora))
    checkpoint = out / CHECKPOINT if resume and (out / CHECKPOINT).exists() else None
    stored = load_config(out / CONFIG_FILE_NAME) if checkpoint else None
    source = None if init is None else load_model(init)
    notes: dict[str, Any] = {"chordnet": __version__}
    if init is not None and source is not None:
        notes["init"] = Path(init).name
        config = inherit_decoding(config, source)
        tuned_before = "init" in read_model_file(model_path(init)).notes
        rate = stored and stored.training.learning_rate
        if not tuned_before and rate != config.training.learning_rate:
            config = fine_tuning_rates(config, source)
    if stored:
        _check_same(config, stored, out)
    torch.manual_seed(config.training.seed)
    model = ChordModel(config)
    tutor = None
    if teacher is not None:
        tutor, notes["teacher"] = Teacher(load_model(teacher), model), Path(teacher).name
    examples = load_data(corpora, weights or [1.0] * len(corpora), model)
    if checkpoint is None and source is None:
        model.fit(examples.train)
    elif checkpoint is None and source is not None:
        start_from(model, source, examples.train)
    notes["data"] = examples.notes
    module = ChordModule(model, examples.train, examples.weights, examples.valid, tutor)
    if _optimise(module, out, checkpoint, hardware, notes) and config.training.calibrate:
        few = len(examples.valid) < _FEW_SONGS
        _calibrate(out / MODEL_FILE_NAME, examples.valid + (examples.train if few else []))
    return out / MODEL_FILE_NAME


def search(
    config: Config,
    out: str | Path,
    field: str,
    values: Sequence[Any],
    data: Sequence[str | Path] = (),
    **options: Any,
) -> Path:
    """Train once for each value of a field, such as `training.c`, and keep the best on validation.

    Each run has a folder inside `out`, and the best one's model and config are copied to `out`.
    `options` are those of `train`.
    """
    out = Path(out)
    _check_unused(out, options.get("resume", False))
    configs = {f"{field}={value}": config.updated(field_change(field, value)) for value in values}
    for each in configs.values():
        check_config(each)
    recalls: dict[str, float] = {}
    for name, each in configs.items():
        _log.info("Training with %s.", name)
        path = train(each, out / name, data, **options)
        if rank_zero_only.rank == 0:  # type: ignore[attr-defined]
            notes = read_model_file(path).notes
            recalls[name] = notes[
                "valid_recall" if "valid_recall" in notes else "best_valid_recall"
            ]
    if recalls:
        best = max(recalls, key=recalls.__getitem__)
        for name, recall in recalls.items():
            _log.info("%s: %.1f%%%s", name, 100 * recall, " (kept)" if name == best else "")
        for file in (CONFIG_FILE_NAME, MODEL_FILE_NAME):
            write_atomically(out / file, (out / best / file).read_bytes())
    return out / MODEL_FILE_NAME


def check_config(config: Config) -> None:
    """Refuse a config whose parts, loss and augmentation do not fit together."""
    choose(config.training.loss, LOSSES, "training.loss")
    layout = ChordModel(config).extractor.front_end.layout
    for name in ("timbre", "modulation"):
        if getattr(config.augmentation, name):
            layout.require(f"augmentation.{name}", "chroma", "bass-treble")


def _optimise(
    module: ChordModule,
    out: Path,
    checkpoint: Path | None,
    hardware: Hardware | None,
    notes: dict[str, Any],
) -> bool:
    """Returns whether this is the process that wrote the model file."""
    model, settings = module.model, module.settings
    best = KeepBest(out / MODEL_FILE_NAME, settings.patience, notes)
    callbacks = [best, Dashboard(notes)]
    with open_trainer(
        out, hardware, callbacks, max_epochs=settings.max_epochs, **module.TRAINER_OPTIONS
    ) as trainer:
        if trainer.is_global_zero:
            write_atomically(out / CONFIG_FILE_NAME, dump_config(model.config))
            _log.info("Watch with: tensorboard --logdir %s", out)
        if settings.max_epochs and any(weight.requires_grad for weight in model.parameters()):
            trainer.fit(module, ckpt_path=checkpoint)
        else:
            trainer.validate(module, verbose=False)
            best.consider(trainer, module, 0)
    if trainer.is_global_zero:
        _log.info("Best validation recall: %.1f%%, after epoch %d.", 100 * best.recall, best.epoch)
        if best.averaged:
            _log.info("The model is the mean of the last %d epochs.", best.averaged)
    return trainer.is_global_zero


def _calibrate(path: Path, examples: Sequence[Example]) -> None:
    model = load_model(path)
    calibrate(model, with_current_frames(model, examples))
    save_model(path, model, read_model_file(path).notes)


def _check_unused(out: Path, resume: bool) -> None:
    if not resume and any((out / name).exists() for name in (MODEL_FILE_NAME, CHECKPOINT)):
        raise UsageError(f"{out} holds an earlier run; pass --resume, or choose another --out")


def _check_same(config: Config, stored: Config, out: Path) -> None:
    """A resumed run may only be given more or fewer epochs, or more patience."""
    free = {name: getattr(config.training, name) for name in ("max_epochs", "patience")}
    old, new = stored.updated({"training": free}).to_dict(), config.to_dict()
    if changed := [name for name in new if new[name] != old[name]]:
        raise UsageError(f"cannot resume {out}: it was started with another {changed[0]}")
