"""A model from waveforms to labels: what transcription, validation and export all run."""

import torch
from torch import Tensor, nn

from chordnet.emissions import Scores
from chordnet.features import FrameBatch
from chordnet.model.chord_model import ChordModel
from chordnet.model.decoders.base import DecodedBatch
from chordnet.model.labels import Labeller, Labels
from chordnet.theory import Vocabulary


class Pipeline(nn.Module):
    """Runs `model` on padded batches, on its device. A result does not depend on its batch.

    Under autocast, the front end and all that follows the scorer stay in single precision.

    Args:
        model: it is shared, not copied.
        vocabulary: the chords to tell apart. By default, all that the model knows.
    """

    def __init__(self, model: ChordModel, vocabulary: Vocabulary | None = None) -> None:
        super().__init__()
        self.model = model
        self.labeller = Labeller(model, vocabulary).to(model.calibration.device)

    @torch.jit.unused
    def forward(
        self, samples: Tensor, lengths: Tensor, rate: float, tuning_hz: float | None = None
    ) -> Labels:
        """`samples` is (batch, samples), mono at `rate`, with anything past the `lengths`."""
        with torch.no_grad():
            return self.label(self.frames(samples, lengths, rate, tuning_hz))

    def frames(
        self, samples: Tensor, lengths: Tensor, rate: float, tuning_hz: float | None = None
    ) -> FrameBatch:
        """The first half of `forward`. It is differentiable, so a training step may call it."""
        return self.model.extractor.batch(samples, lengths, rate, tuning_hz)

    def label(self, frames: FrameBatch) -> Labels:
        """The second half of `forward`: score, decode, and cut into segments."""
        labels: Labels = self.labeller(self.model(frames.values, frames.lengths), frames)
        return labels

    @torch.no_grad()
    def decode(self, scores: Scores, lengths: Tensor, silent: Tensor | None = None) -> DecodedBatch:
        """Each frame's chord and posteriors, as `label` finds them, from the model's scores."""
        if silent is None:
            silent = torch.zeros_like(scores.chords[:, :, 0], dtype=torch.bool)
        with torch.autocast(silent.device.type, enabled=False):
            chords = self.labeller.restrict(scores.chords.float(), silent)
        decoded: DecodedBatch = self.labeller.decoder(chords, scores, lengths)
        return decoded
