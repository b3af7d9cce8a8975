"""A config: one part for each stage, and how to train and decode with them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal

from chordnet.emissions import EMISSIONS
from chordnet.errors import UsageError
from chordnet.features import FEATURES, FRONT_ENDS, GRIDS
from chordnet.features.context import Span
from chordnet.model.decoders import STRUCTURES
from chordnet.settings import bounded, choose, parse_settings
from chordnet.theory import VOCABULARIES


@dataclass(frozen=True)
class Part:
    """The name of a part in its stage's table, and that part's own `Settings`."""

    kind: str
    settings: Any

    @classmethod
    def parse(cls, value: object, table: Mapping[str, Any], where: str) -> "Part":
        """From a bare name, or a mapping of `kind` and settings."""
        values = dict(value) if isinstance(value, Mapping) else {"kind": value}
        kind = choose(values.pop("kind", None), table, f"{where}.kind")
        return cls(kind, parse_settings(table[kind].Settings, values, where))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **_plain(self.settings)}


@dataclass(frozen=True)
class Decoding:
    """How scores become labels; docs/configs.md explains each field."""

    method: Literal["viterbi", "posterior"] = "viterbi"
    triad_weight: float = bounded(0.0, 0, 1)
    interpolate: bool = False
    key_change_cost: float = bounded(12.0, 0)
    key_profile_weight: float = bounded(0.0, 0, 100)
    no_chord_cost: float = bounded(0.0, -100, 100)


@dataclass(frozen=True)
class Training:
    """How the parameters are learnt; docs/configs.md explains each field."""

    loss: str = "crf"
    max_epochs: int = bounded(20, 0, 100_000)
    patience: int = bounded(8, 1)
    optimizer: Literal["adam", "muon"] = "adam"
    learning_rate: float = bounded(0.02, 0, 100)
    feature_learning_rate: float = bounded(0.002, 0, 100)
    structure_learning_rate: float | None = bounded(None, 0, 100)
    weight_decay: float = bounded(0.0, 0, 1000)
    c: float | None = bounded(None, 1e-9)
    frame_weight: float = bounded(0.0, 0, 100)
    side_weight: float = bounded(0.3, 0, 100)
    key_weight: float = bounded(1.0, 0, 100)
    average: float = bounded(0.0, 0, 1)
    batch_frames: int = bounded(4096, 16, 2**24)
    crop_frames: int = bounded(512, 8, 2**24)
    calibrate: bool = True
    seed: int = bounded(0, 0, 2**32 - 1)
    waveforms: bool = False
    teacher_weight: float = bounded(0.2, 0, 100)


@dataclass(frozen=True)
class Augmentation:
    """Random changes to training data, each off at 0; docs/configs.md explains them."""

    tempo: float = bounded(0.0, 0, 1)
    excerpts: float = bounded(0.0, 0, 100)
    timbre: float = bounded(0.0, 0, 3)
    masking: float = bounded(0.0, 0, 0.9)
    modulation: float = bounded(0.0, 0, 1)
    noise: float = bounded(0.0, 0, 1)
    distortion: float = bounded(0.0, 0, 1)


@dataclass(frozen=True)
class Config:
    vocabulary: str
    front_end: Part
    grid: Part
    features: tuple[Part, ...]
    context: str
    emission: Part
    structure: Part
    decoding: Decoding
    training: Training
    augmentation: Augmentation

    @classmethod
    def from_dict(cls, values: object) -> "Config":
        """Check every field. Only `front_end` and `emission` have no default."""
        if not isinstance(values, Mapping):
            raise UsageError(f"config: expected a mapping of fields, got {values!r}")
        for name in values:
            choose(name, (field.name for field in fields(cls)), "field of the config")
        stages, context = values.get("features") or [], values.get("context", "+0-0")
        if not isinstance(stages, list | tuple):
            raise UsageError(f"features: expected a list, got {stages!r}")
        Span.parse(context)
        return cls(
            choose(values.get("vocabulary", "majmin"), VOCABULARIES, "vocabulary"),
            Part.parse(values.get("front_end"), FRONT_ENDS, "front_end"),
            Part.parse(values.get("grid", "fixed"), GRIDS, "grid"),
            tuple(Part.parse(item, FEATURES, f"features[{i}]") for i, item in enumerate(stages)),
            context,
            Part.parse(values.get("emission"), EMISSIONS, "emission"),
            Part.parse(values.get("structure", "chain"), STRUCTURES, "structure"),
            parse_settings(Decoding, values.get("decoding", {}), "decoding"),
            parse_settings(Training, values.get("training", {}), "training"),
            parse_settings(Augmentation, values.get("augmentation", {}), "augmentation"),
        )

    def to_dict(self) -> dict[str, Any]:
        """Every field, defaults included, in the form that `from_dict` reads."""
        return {
            "vocabulary": self.vocabulary,
            "front_end": self.front_end.to_dict(),
            "grid": self.grid.to_dict(),
            "features": [stage.to_dict() for stage in self.features],
            "context": self.context,
            "emission": self.emission.to_dict(),
            "structure": self.structure.to_dict(),
            "decoding": _plain(self.decoding),
            "training": _plain(self.training),
            "augmentation": _plain(self.augmentation),
        }

    def updated(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with `changes` laid over it, as in `overlay`."""
        return Config.from_dict(overlay(self.to_dict(), changes))


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge two configs field by field. A part of another kind replaces the old one whole."""
    merged = dict(base)
    for name, new in changes.items():
        old = merged.get(name)
        if isinstance(old, str) and isinstance(new, Mapping):
            old = {"kind": old}
        if isinstance(old, Mapping) and "kind" in old and isinstance(new, str):
            new = {"kind": new}
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            new = {**old, **new} if new.get("kind") in (None, old.get("kind")) else new
        merged[name] = new
    return merged


def field_change(field: str, value: Any) -> dict[str, Any]:
    """The changes that set one field, which is named like `context` or `training.loss`."""
    section, _, name = field.partition(".")
    return {section: {name: value} if name else value}


def _plain(settings: Any) -> dict[str, Any]:
    values = asdict(settings)
    return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}
