"""Pictures for TensorBoard: the chroma matrix, the transitions, the confusions and one song."""

from collections.abc import Iterator, Sequence
from typing import Any

import pytorch_lightning as lightning
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pytorch_lightning.loggers import TensorBoardLogger
from torch import Tensor

from chordnet.features.regression import RegressionChroma
from chordnet.model.decoding import best_states
from chordnet.theory.pitch import note_name
from chordnet.training.module import ChordModule

_PICTURES_PER_RUN = 5
_SONG_FRAMES = 1200


class Pictures(lightning.Callback):
    """Draws after the first and the last epoch, and a few times between."""

    _drawn = -1

    def on_validation_end(self, trainer: lightning.Trainer, module: Any) -> None:
        if trainer.current_epoch % max(module.settings.max_epochs // _PICTURES_PER_RUN, 1) == 0:
            self._draw(trainer, module)

    def on_train_end(self, trainer: lightning.Trainer, module: Any) -> None:
        self._draw(trainer, module)

    def _draw(self, trainer: lightning.Trainer, module: ChordModule) -> None:
        fresh = self._drawn != trainer.global_step and hasattr(module, "confusions")
        if fresh and trainer.is_global_zero and isinstance(trainer.logger, TensorBoardLogger):
            self._drawn = trainer.global_step
            with torch.no_grad():
                for name, figure in _figures(module):
                    trainer.logger.experiment.add_figure(name, figure, self._drawn, close=False)


def _figures(module: ChordModule) -> Iterator[tuple[str, Figure]]:
    model = module.model
    names = [chord.label() for chord in model.vocabulary.chords]
    for stage in model.features:
        if isinstance(stage, RegressionChroma):
            rows = [f"{part} {note_name(p)}" for part in ("bass", "tone") for p in range(12)]
            yield "chroma_matrix", _matrix(stage.matrix, "input", "output", [], rows)[0]
    if (transitions := model.structure.transition_matrix()) is not None:
        yield "transitions", _matrix(transitions, "to", "from", names, names)[0]
    shares = module.confusions / module.confusions.sum(1, keepdim=True).clamp(min=1e-9)
    yield "confusions", _matrix(shares, "heard", "truth", names, names)[0]
    example = max(module.valid_examples[:8], key=len)
    values = example.values[None, :_SONG_FRAMES].to(module.device)
    lengths = torch.tensor([values.shape[1]], device=module.device)
    scores = model(values, lengths)
    heard = model.structure.chords_of(best_states(model, scores, lengths, 1.0))[0].cpu()
    probabilities = scores.chords[0].softmax(-1).reshape(values.shape[1], -1)
    figure, axes = _matrix(probabilities.T, "frame", "chord", [], names)
    truth = example.targets.chords[:_SONG_FRAMES].float()
    axes.plot(truth.masked_fill(truth < 0, torch.nan), "s", color="white", ms=3, label="truth")
    axes.plot(heard, ".", color="red", ms=2, label="heard")
    axes.legend(loc="upper right")
    yield "song", figure


def _matrix(
    values: Tensor, across: str, down: str, columns: Sequence[str], rows: Sequence[str]
) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 6))
    axes = figure.add_axes((0.14, 0.16, 0.84, 0.81), xlabel=across, ylabel=down)
    image = axes.imshow(values.detach().float().cpu(), aspect="auto", interpolation="nearest")
    figure.colorbar(image)
    for axis, names, turn in ((axes.xaxis, columns, 90), (axes.yaxis, rows, 0)):
        if names:
            step = 1 if len(names) < 40 else 12
            axis.set_ticks(range(0, len(names), step), names[::step], fontsize=7, rotation=turn)
    return figure, axes
