"""The composed model: front end, feature stages, context, emission and structure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from chordnet.emissions import EMISSIONS, Scores
from chordnet.features import FEATURES, FRONT_ENDS, GRIDS, Example, Feature
from chordnet.features.context import Context, Span
from chordnet.features.extractor import Extractor
from chordnet.model.config import Config
from chordnet.model.decoders import STRUCTURES
from chordnet.model.key_profiles import KeyProfiles
from chordnet.structure.checks import inside
from chordnet.theory import VOCABULARIES


class ChordModel(nn.Module):
    """Built from a config, which it refuses if the parts do not fit together.

    Attributes:
        front_end: from samples to frames. It moves and learns with the rest.
        extractor: turns a recording into the frames that `forward` reads.
        key_profiles: what hears keys in the chroma itself, if the config asks for that.
        calibration: three factors chosen on validation data. The first weighs the structure
            against the emissions when decoding; the others scale each of them for confidences.
    """

    calibration: Tensor

    def __init__(self, config: Config) -> None:
        super().__init__()
        self.config, self.vocabulary = config, VOCABULARIES[config.vocabulary]
        front_end, grid = config.front_end, config.grid
        self.front_end = FRONT_ENDS[front_end.kind](front_end.settings)  # type: ignore[call-arg]
        self.extractor = Extractor(self.front_end, GRIDS[grid.kind](grid.settings))  # type: ignore[call-arg]
        layout = self.front_end.layout
        stages: list[Feature] = []
        for part in config.features:
            stages.append(FEATURES[part.kind](part.settings, layout))
            layout = stages[-1].layout
        if (span := Span.parse(config.context)) != Span(0, 0, False):
            stages.append(Context(span, layout))
            layout = stages[-1].layout
        self.features = nn.ModuleList(stages)
        emission, structure = config.emission, config.structure
        self.emission = EMISSIONS[emission.kind](emission.settings, layout, self.vocabulary)
        self.structure = STRUCTURES[structure.kind](structure.settings, self.vocabulary)
        self.structure.check(self.emission)
        self.key_profiles: KeyProfiles | None = None
        if config.decoding.key_profile_weight:
            self.key_profiles = KeyProfiles(self.front_end.layout)
        self.register_buffer("calibration", torch.ones(3))
        self.register_load_state_dict_pre_hook(_keep_front_end)

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        """Score a batch of extracted frames, (batch, frames, size). The padding may hold NaN."""
        return self.emission(self.transform(values, lengths), lengths)

    def transform(self, values: Tensor, lengths: Tensor, stages: int | None = None) -> Tensor:
        """The output of the first `stages` feature stages; by default, the emission's input."""
        values = torch.where(inside(lengths, values.shape[1])[:, :, None], values, 0.0)
        for position, stage in enumerate(self.features):
            if stages is None or position < stages:
                values = stage(values, lengths)
        return values

    def transformed(
        self, examples: Sequence[Example], stages: int | None = None
    ) -> Sequence[Example]:
        """Examples whose values have been through `transform`."""
        return _Transformed(self, examples, stages)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        """Give every part that has a closed-form estimate that estimate, from first to last."""
        for position, stage in enumerate(self.features):
            assert isinstance(stage, Feature)
            stage.fit(self.transformed(examples, position))
        self.emission.fit(self.transformed(examples))
        self.structure.fit(examples)
        if self.key_profiles is not None:
            self.key_profiles.fit(examples)


def _keep_front_end(model: ChordModel, weights: dict[str, Any], prefix: str, *_: Any) -> None:
    """Files of release 0.1 hold no state of the front end, which then stays as it was built."""
    own = model.front_end.state_dict(prefix=f"{prefix}front_end.")
    if own.keys().isdisjoint(weights):
        weights.update(own)


class _Transformed(Sequence[Example]):
    """Examples as a stage sees them, computed on demand: contexts multiply their size."""

    def __init__(self, model: ChordModel, examples: Sequence[Example], stages: int | None) -> None:
        self._model, self._examples, self._stages = model, examples, stages

    def __len__(self) -> int:
        return len(self._examples)

    def __getitem__(self, index: Any) -> Any:
        example = self._examples[index]
        lengths = torch.tensor([len(example)])
        values = self._model.transform(example.values[None], lengths, self._stages)
        return replace(example, values=values[0])
