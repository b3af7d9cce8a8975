"""Training the hundreds of small models of an experiment.

The model and the loss are those of `chordnet train`. Only the loop is leaner: the features are
computed once and stay fixed, which makes a step several times faster.
"""

from collections.abc import Sequence

import torch

from chordnet.data.batches import Batch, collate
from chordnet.errors import InputError
from chordnet.features import Example, Targets
from chordnet.model import ChordModel, Config
from chordnet.training.losses import LOSSES


def learn(config: Config, examples: Sequence[Example], steps: int) -> ChordModel:
    """The closed-form estimates; then, unless `max_epochs` is 0, `steps` steps of Adam.

    Counting steps rather than epochs trains on a small share of a corpus as fully as on all of it.
    """
    if not any((example.targets.chords >= 0).any() for example in examples):
        raise InputError(f"a training set has no label in the {config.vocabulary} vocabulary")
    model = ChordModel(config)
    model.fit(examples)
    if config.training.max_epochs:
        _optimise(model, _crops(model, examples), steps)
    return model.eval()


@torch.no_grad()
def _crops(model: ChordModel, examples: Sequence[Example]) -> Batch:
    """Every song as the emission sees it, in pieces."""
    size, crops = model.config.training.crop_frames, []
    for example in examples:
        values = model.transform(example.values[None], torch.tensor([len(example)]))[0]
        for part in (slice(start, start + size) for start in range(0, len(example), size)):
            crops.append(
                Example("", values[part], example.seconds[part], example.targets.take(part))
            )
    return collate(crops)


def _optimise(model: ChordModel, crops: Batch, steps: int) -> None:
    settings = model.config.training
    weights = [*model.emission.parameters(), *model.structure.parameters()]
    optimizer = torch.optim.Adam(weights, settings.learning_rate, fused=True)
    random = torch.Generator().manual_seed(settings.seed)
    size = max(settings.batch_frames // settings.crop_frames, 1)
    for step in range(steps):
        optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - step / steps)
        chosen = torch.randperm(len(crops.lengths), generator=random)[:size]
        values, lengths, seconds = (field[chosen] for field in crops[:3])
        batch = Batch(values, lengths, seconds, Targets(*(f[chosen] for f in crops.targets)))
        optimizer.zero_grad()
        LOSSES[settings.loss](model, model.emission(values, lengths), batch).backward()
        optimizer.step()
