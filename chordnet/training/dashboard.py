"""What TensorBoard shows beside the curves: a run's settings, its matrices and one song."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pytorch_lightning as lightning
import torch
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure
from pytorch_lightning.loggers import TensorBoardLogger
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from torch import Tensor

from chordnet.data.batches import collate
from chordnet.features.regression import RegressionChroma
from chordnet.model import Config
from chordnet.model.config_files import dump_config
from chordnet.theory import Vocabulary
from chordnet.theory.pitch import note_name
from chordnet.training.module import ChordModule

_PICTURES_PER_RUN = 5
_SONG_SECONDS = 40


class Dashboard(lightning.Callback):
    """Draws after the first and the last epoch, and a few times between.

    Args:
        notes: those of the model file, which name the corpora and any `init`.
    """

    def __init__(self, notes: Mapping[str, Any]) -> None:
        self._notes, self._drawn = notes, -1

    def on_validation_end(self, trainer: lightning.Trainer, module: Any) -> None:
        logger, config = trainer.logger, module.model.config
        if self._drawn < 0 and trainer.is_global_zero and isinstance(logger, TensorBoardLogger):
            # Lightning's `log_hyperparams` would fix the columns. Left to find them in all the
            # runs, TensorBoard shows first the settings in which they differ.
            settings = hparams_pb(_settings(config, self._notes), str(logger.save_dir))
            logger.experiment.file_writer.add_summary(settings)
            logger.experiment.add_text("config", f"```\n{dump_config(config)}```")
        every = max(module.settings.max_epochs // _PICTURES_PER_RUN, 1)
        if self._drawn < 0 or trainer.current_epoch % every == 0:
            self._draw(trainer, module)

    def on_train_end(self, trainer: lightning.Trainer, module: Any) -> None:
        self._draw(trainer, module)

    def _draw(self, trainer: lightning.Trainer, module: ChordModule) -> None:
        fresh = self._drawn != trainer.global_step and hasattr(module, "confusions")
        self._drawn, training = trainer.global_step, module.training
        if fresh and trainer.is_global_zero and isinstance(trainer.logger, TensorBoardLogger):
            with torch.no_grad():
                for name, figure in _figures(module.eval()):
                    trainer.logger.experiment.add_figure(name, figure, self._drawn, close=False)
            module.train(training)


def _settings(config: Config, notes: Mapping[str, Any]) -> dict[str, Any]:
    values = config.to_dict()
    settings = {
        "data": ", ".join(corpus["name"] for corpus in notes["data"]),
        "init": notes.get("init", "none"),
        "vocabulary": config.vocabulary,
        "context": config.context,
        "features": ", ".join(stage.kind for stage in config.features) or "none",
    }
    for name in ("front_end", "grid", "emission", "structure"):
        settings[name] = values[name].pop("kind")
        settings[f"{name}.settings"] = ", ".join(f"{k}={v}" for k, v in values[name].items())
    for section in ("training", "augmentation", "decoding"):
        for name, value in values[section].items():
            settings[f"{section}.{name}"] = "none" if value is None else value
    return settings


def _figures(module: ChordModule) -> Iterator[tuple[str, Figure]]:
    model = module.model
    names = [chord.label() for chord in model.vocabulary.chords]
    for stage in model.features:
        if isinstance(stage, RegressionChroma):
            rows = [f"{part} {note_name(p)}" for part in ("bass", "tone") for p in range(12)]
            yield "chroma_matrix", _matrix(stage.matrix, "input", "output", [], rows)
    if (transitions := model.structure.transition_matrix()) is not None:
        yield "transitions", _matrix(transitions, "to", "from", names, names)
    shares = module.confusions / module.confusions.sum(1, keepdim=True).clamp(min=1e-9)
    yield "confusions", _matrix(shares, "heard", "truth", names, names)
    yield "song", _song(module)


def _song(module: ChordModule) -> Figure:
    """The true and the heard chords of a validation song, and the model's belief in the truth.

    The song and the passage are chosen by time, so runs with other frame rates show the same.
    """
    example = max(module.valid_examples[:8], key=lambda each: round(float(each.seconds.sum())))
    batch = collate([example])
    on_device = batch._replace(
        values=batch.values.to(module.device), lengths=batch.lengths.to(module.device)
    )
    decoded, truth = module.transcribe(on_device)[1], example.targets.chords
    edges = torch.nn.functional.pad(example.seconds.cumsum(0), (1, 0))
    start = int(max(float(edges[-1]) - _SONG_SECONDS, 0) / 20) * 10
    span = start, min(start + _SONG_SECONDS, float(edges[-1]))
    figure = Figure(figsize=(7, 3), layout="constrained")
    ribbons, belief = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for row, labels in enumerate((decoded.chords[0].cpu(), truth)):
        _ribbon(ribbons, row, labels, edges, span, module.model.vocabulary)
    ribbons.set(xlim=span, ylim=(0, 2), yticks=(0.5, 1.5), yticklabels=("heard", "truth"))
    ribbons.set_title(example.name, parse_math=False)
    assert decoded.posteriors is not None
    chance = decoded.posteriors[0].cpu().gather(1, truth.clamp(min=0)[:, None])[:, 0]
    belief.stairs((chance * (truth >= 0)).tolist(), edges.tolist(), fill=True, color="0.6")
    belief.set(xlabel="seconds", ylabel="P(truth)", ylim=(0, 1))
    return figure


def _ribbon(
    axes: Axes,
    row: int,
    labels: Tensor,
    edges: Tensor,
    span: tuple[float, float],
    vocabulary: Vocabulary,
) -> None:
    """A box for each chord, whose hue follows its root around the circle of fifths."""
    first = 0
    for label, run in itertools.groupby(labels.tolist()):
        last = first + len(list(run))
        start, end = max(float(edges[first]), span[0]), min(float(edges[last]), span[1])
        first = last
        if label >= 0 and start < end:
            chord = vocabulary.chords[label]
            strength = 0.0 if chord.root is None else 0.25 if 3 in chord.intervals else 0.55
            colour = hsv_to_rgb(((chord.root or 0) * 7 % 12 / 12, strength, 0.95))
            axes.barh(row + 0.5, end - start, 0.94, start, color=colour, edgecolor="white")
            if end - start > (span[1] - span[0]) / 60:
                middle = (start + end) / 2
                axes.text(middle, row + 0.5, str(chord), ha="center", va="center", rotation=90)


def _matrix(
    values: Tensor, across: str, down: str, columns: Sequence[str], rows: Sequence[str]
) -> Figure:
    figure = Figure(figsize=(8, 6))
    axes = figure.add_axes((0.14, 0.16, 0.84, 0.81), xlabel=across, ylabel=down)
    image = axes.imshow(
        values.detach().float().cpu().numpy(), aspect="auto", interpolation="nearest"
    )
    figure.colorbar(image)
    for axis, names, turn in ((axes.xaxis, columns, 90), (axes.yaxis, rows, 0)):
        if names:
            step = 1 if len(names) < 40 else 12
            axis.set_ticks(range(0, len(names), step), names[::step], fontsize=7, rotation=turn)
    return figure
