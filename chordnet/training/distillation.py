"""Learning from a trained model's probabilities as well as from the labels (Hinton et al. 2015)."""

import torch
from torch import Tensor

from chordnet.data.batches import Batch
from chordnet.errors import UsageError
from chordnet.model import ChordModel
from chordnet.model.decoding import reduction, summed
from chordnet.structure.checks import inside


class Teacher:
    """A model that hears the same augmented frames as its pupil, and is in no checkpoint."""

    def __init__(self, model: ChordModel, pupil: ChordModel) -> None:
        if _reads(model) != _reads(pupil):
            raise UsageError(
                f"the teacher reads {_reads(model)}, but the model in training {_reads(pupil)}"
            )
        if not pupil.vocabulary.includes(model.vocabulary):
            raise UsageError(
                f"the teacher names chords that the {pupil.vocabulary.name} vocabulary lacks"
            )
        self._model = model.eval()
        chords = [pupil.vocabulary.encode(chord) for chord in model.vocabulary.chords]
        self._shares = reduction(pupil.vocabulary, model.vocabulary)[:, chords]
        # Where the label is one that the teacher cannot name, it has nothing to teach. The last
        # place is that of an unlabelled frame.
        self._teaches = torch.zeros(len(pupil.vocabulary) + 1, dtype=torch.bool)
        self._teaches[[*chords, -1]] = True

    def loss(self, chords: Tensor, batch: Batch) -> Tensor:
        """The cross-entropy of the pupil's (batch, frames, labels) scores, summed over frames."""
        device = chords.device
        with torch.no_grad():
            taught = self._model.to(device)(batch.values, batch.lengths).chords.float().softmax(2)
        logs = summed(chords.float().log_softmax(2), self._shares.to(device))
        counted = self._teaches.to(device)[batch.targets.chords]
        counted &= inside(batch.lengths, chords.shape[1])
        return -torch.where(counted, (taught * logs).sum(2), 0.0).sum()


def _reads(model: ChordModel) -> str:
    kind, grid = model.config.front_end.kind, model.config.grid.to_dict()
    return f"{model.front_end.layout.size} values of the front end {kind} on the grid {grid}"
