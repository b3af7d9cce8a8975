"""The one Lightning module: it trains any model with any loss."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pytorch_lightning as lightning
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from chordnet.data.batches import Batch, Epoch, collate
from chordnet.emissions import Scores
from chordnet.errors import ChordnetError, InputError
from chordnet.features import Example
from chordnet.model import ChordModel, Config, Pipeline
from chordnet.model.decoders.base import DecodedBatch
from chordnet.model.decoding import families
from chordnet.training.distillation import Teacher
from chordnet.training.losses import LOSSES, side_losses
from chordnet.training.muon import Muon
from chordnet.training.sheets import with_sheets
from chordnet.training.trainer import Hardware, open_trainer
from chordnet.training.waveforms import (
    as_waveforms,
    reads_waveforms,
    to_frames,
    with_current_frames,
)

MONITOR = "valid/recall"
_WARM_UP = 0.02
_VALIDATION_BATCH_FRAMES = 2**13


class ChordModule(lightning.LightningModule):
    """Wraps a plain model. `confusions` holds the last validation's seconds as [truth, heard]."""

    #: What it needs of a Trainer: it draws each epoch's crops, and shares them out, by itself.
    TRAINER_OPTIONS: ClassVar[dict[str, Any]] = {
        "gradient_clip_val": 5.0,
        "reload_dataloaders_every_n_epochs": 1,
        "use_distributed_sampler": False,
    }
    confusions: Tensor

    def __init__(
        self,
        model: ChordModel,
        train: Sequence[Example],
        weights: Sequence[float],
        valid: Sequence[Example],
        teacher: Teacher | None = None,
    ) -> None:
        super().__init__()
        self._teacher = teacher
        self.model, self.settings = model, model.config.training
        self.train_examples, self.example_weights, self.valid_examples = train, weights, valid
        self._batches_done = self._resumed_at = 0
        if reads_waveforms(model.config):
            self.train_examples = as_waveforms(model, train)
        if self.settings.loss == "ml" and model.emission.is_density:
            # Features that shrink to a point would make any density infinitely likely.
            model.features.requires_grad_(False)
            model.front_end.requires_grad_(False)
        if self.settings.loss == "frame":
            model.structure.requires_grad_(False)

    def train_dataloader(self) -> DataLoader[Batch]:
        place = (self.current_epoch, self.global_rank, self.trainer.world_size)
        epoch = Epoch(self.train_examples, self.example_weights, self.model.config, *place)
        # Lightning resumes its count inside an epoch, but starts the loader from its beginning.
        order, self._resumed_at = np.roll(range(len(epoch)), -self._resumed_at).tolist(), 0
        return DataLoader(epoch, None, sampler=order, pin_memory=self.device.type == "cuda")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["batches_done"] = self._batches_done

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._resumed_at = checkpoint.get("batches_done", 0)

    def val_dataloader(self) -> DataLoader[Batch]:
        songs = range(self.global_rank, len(self.valid_examples), self.trainer.world_size)
        batches: list[list[int]] = [[]]
        for song in sorted(songs, key=lambda song: len(self.valid_examples[song])):
            padded = (len(batches[-1]) + 1) * len(self.valid_examples[song])
            if batches[-1] and padded > _VALIDATION_BATCH_FRAMES:
                batches.append([])
            batches[-1].append(song)
        return DataLoader(batches, None, collate_fn=self._validation_batch)  # type: ignore[arg-type]

    def _validation_batch(self, songs: list[int]) -> Batch:
        # No song is repeated to even out the shares, so the totals equal a single process's.
        # A process with no song of its own still has to take part, with a song of no weight.
        batch = collate([self.valid_examples[song] for song in songs or [0]])
        return batch if songs else batch._replace(seconds=0 * batch.seconds)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        settings, muon = self.settings, self.settings.optimizer == "muon"
        structure, own_rate = self.model.structure.parameters(), settings.structure_learning_rate
        rest = [*self.model.emission.parameters(), *(structure if own_rate is None else [])]
        groups: list[dict[str, Any]] = [
            {
                "params": [*self.model.front_end.parameters(), *self.model.features.parameters()],
                "lr": settings.feature_learning_rate,
            },
            {"params": [p for p in rest if p.ndim < 2]},
            {"params": [p for p in rest if p.ndim == 2], "weight_decay": settings.weight_decay},
            {"params": [p for p in rest if p.ndim > 2], "weight_decay": settings.weight_decay},
        ]
        # A network's stacks of matrices; or, if there are none, a linear scorer's one matrix.
        groups[-1 if groups[-1]["params"] else -2]["muon"] = muon
        if own_rate is not None:
            groups.append({"params": list(structure), "lr": own_rate})
        groups = [{"peak": group.get("lr", settings.learning_rate), **group} for group in groups]
        return (Muon if muon else torch.optim.AdamW)(groups, settings.learning_rate, weight_decay=0)

    def on_train_batch_start(self, batch: Batch, index: int) -> None:
        # Dropout then draws the same numbers in a resumed run as in an undisturbed one.
        place = [self.settings.seed, self.current_epoch, self.global_rank, index]
        seed = int(np.random.SeedSequence(place).generate_state(1)[0])
        # `torch.manual_seed` visits every kind of device, which takes longer than a small step.
        (torch.default_generator if self.device.type == "cpu" else torch).manual_seed(seed)
        self._batches_done = (index + 1) % int(self.trainer.num_training_batches)

    def training_step(self, batch: Batch, index: int) -> Tensor:
        # The rate follows the share of the run done, as epochs differ in their number of batches.
        done = self.current_epoch + (index + 0.5) / self.trainer.num_training_batches
        done /= self.settings.max_epochs
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = group["peak"] * min(done / _WARM_UP, 1 - done)
        if reads_waveforms(self.model.config):
            batch = to_frames(self.model, batch)
        scores = self.model(batch.values, batch.lengths)
        losses = self._losses(scores, batch)
        frames = (batch.targets.bass >= 0).sum().clamp(min=1)
        for name, loss in losses.items() if self.logger else ():
            self.log(f"train/{name}", loss.detach() / frames, prog_bar=name == "loss")
        if "keys" in losses:
            losses["keys"] = self.settings.key_weight * losses["keys"]
        total = losses.pop("loss") + self.settings.side_weight * sum(losses.values())
        if self.settings.frame_weight:
            total = total + self.settings.frame_weight * LOSSES["frame"](self.model, scores, batch)
        if self._teacher is not None:
            total = total + self.settings.teacher_weight * self._teacher.loss(scores.chords, batch)
        if total.device.type == "cpu" and not total.isfinite():
            raise ChordnetError("the loss is no longer finite; lower training.learning_rate")
        # Every frame weighs the same, whether its batch is full or not.
        return total / self.settings.batch_frames

    def transcribe(self, batch: Batch) -> tuple[Scores, DecodedBatch]:
        """Score and decode frames as `infer` does. A front end gives zeros where it is silent."""
        scores = self.model(batch.values, batch.lengths)
        silent = (batch.values == 0).all(2)
        return scores, Pipeline(self.model).decode(scores, batch.lengths, silent)

    def on_validation_epoch_start(self) -> None:
        self.valid_examples = with_current_frames(self.model, self.valid_examples)
        labels = len(self.model.vocabulary)
        self.confusions = torch.zeros(labels, labels, dtype=torch.float64)
        self._totals = torch.zeros(4, dtype=torch.float64)

    def validation_step(self, batch: Batch, index: int) -> None:
        scores, decoded = self.transcribe(batch)
        heard, truth = decoded.chords.cpu(), batch.targets.chords.cpu()
        known, seconds = truth >= 0, batch.seconds.cpu().double()
        self.confusions.index_put_((truth[known], heard[known]), seconds[known], accumulate=True)
        counted = float(seconds.sum() > 0)
        self._totals[0] += counted * float(self._losses(scores, batch)["loss"])
        self._totals[1] += counted * known.sum()
        if scores.keys is not None:
            keys = batch.targets.keys.cpu()
            self._totals[2] += seconds[scores.keys.argmax(2).cpu() == keys].sum()
            self._totals[3] += seconds[keys >= 0].sum()

    def on_validation_epoch_end(self) -> None:
        self.confusions, totals = self._sum(self.confusions), self._sum(self._totals)
        triads = families(self.model.vocabulary)
        # Labels 0 to 23 are the major and minor triads, and the last is N.
        scored = (triads < 24) | (triads == len(triads) - 1)
        majmin = (self.confusions * (triads[:, None] == triads))[scored].sum()
        figures = {
            "valid/loss": totals[0] / totals[1].clamp(min=1),
            "valid/majmin": majmin / self.confusions[scored].sum().clamp(min=1e-9),
        }
        if totals[3]:
            figures["valid/keys"] = totals[2] / totals[3]
        self.log_dict({name: float(value) for name, value in figures.items()})
        recall = self.confusions.trace() / self.confusions.sum().clamp(min=1e-9)
        self.log(MONITOR, float(recall), prog_bar=True)

    def _losses(self, scores: Scores, batch: Batch) -> dict[str, Tensor]:
        loss = with_sheets(LOSSES[self.settings.loss], self.model, scores, batch)
        return {"loss": loss, **side_losses(scores, batch)}

    def _sum(self, tensor: Tensor) -> Tensor:
        """Over all processes."""
        if self.trainer.world_size == 1:
            return tensor
        return self.trainer.strategy.reduce(tensor.to(self.device), reduce_op="sum").cpu()


def train_for_steps(config: Config, examples: Sequence[Example], steps: int) -> ChordModel:
    """The closed-form estimates, then `steps` steps on the CPU, with nothing written or validated.

    Counting steps rather than epochs trains on a few songs as fully as on many. The feature
    stages keep their estimates, so that their output is computed only once.
    """
    if not any((example.targets.chords >= 0).any() for example in examples):
        raise InputError(f"a training set has no label in the {config.vocabulary} vocabulary")
    torch.manual_seed(config.training.seed)
    model = ChordModel(config.updated({"training": {"max_epochs": min(steps, 1)}}))
    model.fit(examples)
    if steps:
        with torch.no_grad():
            inputs = list(model.transformed(examples))
        stages, model.features = model.features, torch.nn.ModuleList()
        passes = steps * config.training.batch_frames / sum(map(len, inputs))
        module = ChordModule(model, inputs, [passes] * len(inputs), [])
        options: dict[str, Any] = {"max_epochs": 1, "limit_val_batches": 0}
        options |= module.TRAINER_OPTIONS | {"limit_train_batches": steps}
        with open_trainer(None, Hardware("cpu"), **options) as trainer:
            trainer.fit(module)
        model.features = stages
    return model.eval()
