"""Starting a model from the trained parts of another, which may differ from it in any part."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from chordnet.emissions.causal import CausalNetwork
from chordnet.emissions.linear import Linear
from chordnet.emissions.network import Network
from chordnet.features import Example
from chordnet.features.context import Context, Span
from chordnet.model import ChordModel, Config
from chordnet.model.decoders.guided import GuidedSemiMarkov
from chordnet.model.decoders.transitions import Transitions
from chordnet.theory import Vocabulary

Weights = dict[str, Tensor]

# Trained weights move at this share of the rate that trained them from nothing.
_FINE_TUNING = 0.05
# In nats: how far a new label starts below the one that it is copied from.
_NEW_LABEL_HANDICAP = 2.0
_log = logging.getLogger(__name__)


def fine_tuning_rates(config: Config, source: ChordModel) -> Config:
    """Lower the learning rate of an emission that is taken, unless the user has chosen one."""
    settings = config.training
    earlier = source.config.training
    # The rates of a closed-form system are meant for fine-tuning already.
    inherited = earlier.max_epochs and settings.learning_rate == earlier.learning_rate
    if not inherited or not _takes_emission(ChordModel(config), source):
        return config
    rates = {
        "learning_rate": _FINE_TUNING * settings.learning_rate,
        "structure_learning_rate": settings.structure_learning_rate or settings.learning_rate,
    }
    _log.info("The trained emission goes on at a learning rate of %g.", rates["learning_rate"])
    return config.updated({"training": rates})


def inherit_decoding(config: Config, source: ChordModel) -> Config:
    """A guided structure pools each triad's chords itself. Under another, decoding has to."""
    old = source.structure
    if not isinstance(old, GuidedSemiMarkov) or config.structure.kind == "guided":
        return config
    weight = config.decoding.triad_weight or old.triad_weight
    return config.updated({"decoding": {"triad_weight": weight}})


@torch.no_grad()
def start_from(model: ChordModel, source: ChordModel, examples: Sequence[Example]) -> None:
    """Take each part of `source` that fits, fit the others to `examples`, and say which are which.

    Parts go in order, so that a new one is fitted to the output of the taken ones before it.
    """
    config, taken, anew = model.config, list[str](), list[str]()

    def settle(name: str, part: nn.Module, was_taken: bool) -> None:
        if part.state_dict():
            (taken if was_taken else anew).append(name)

    fits = config.front_end == source.config.front_end
    fits = fits and _load(model.front_end, source.front_end.state_dict())
    settle(f"front end ({config.front_end.kind})", model.front_end, fits)

    for position, (spec, stage) in enumerate(zip(config.features, model.features, strict=False)):
        twins = [
            old
            for index, old in enumerate(source.features)
            if type(old) is type(stage) and _reads(source, index) == _reads(model, position)
        ]
        if not (fits := bool(twins) and _load(stage, twins[0].state_dict())):
            stage.fit(model.transformed(examples, position))  # type: ignore[operator]
        settle(f"features ({spec.kind})", stage, fits)

    same_labels = model.vocabulary == source.vocabulary
    if not (fits := _takes_emission(model, source)) or not same_labels:
        model.emission.fit(model.transformed(examples))
    if fits:
        _take_emission(model, source)
        _keep_rare_names_rare(model, source)
    elif isinstance(model.emission, CausalNetwork) and isinstance(source.emission, Network):
        fits = _load(model.emission, model.emission.weights_from(source.emission) or {})
    settle(f"emission ({config.emission.kind})", model.emission, fits)

    model.structure.fit(examples)
    # A structure counts in frames, so it does not outlive their length.
    fits = all(getattr(config, n) == getattr(source.config, n) for n in ("structure", "grid"))
    fits = fits and _take_structure(model, source)
    settle(f"structure ({config.structure.kind})", model.structure, fits)

    if (profiles := model.key_profiles) is not None:
        old_profiles = source.key_profiles
        if not (fits := old_profiles is not None and _load(profiles, old_profiles.state_dict())):
            profiles.fit(examples)
        settle("key profiles", profiles, fits)

    _log.info("Taken from the trained model: %s.", ", ".join(taken) or "nothing")
    _log.info("Starting anew: %s.", ", ".join(anew) or "nothing")
    if taken and not same_labels:
        shared = len(set(model.vocabulary.chords) & set(source.vocabulary.chords))
        _log.info("%d of the %d labels keep their weights.", shared, len(model.vocabulary))


def _reads(model: ChordModel, position: int) -> tuple[str, int]:
    """The kind and size of the values that go into a feature stage."""
    layout: Any = (model.features[position - 1] if position else model.extractor.front_end).layout
    return layout.kind, layout.size


def _takes_emission(model: ChordModel, source: ChordModel) -> bool:
    new, old = model.config, source.config
    if new.emission.kind != old.emission.kind:
        return False
    if _reads(model, len(new.features)) != _reads(source, len(old.features)):
        return False
    if isinstance(model.emission, Linear | Network):
        # Without its products, the rest of a quadratic scorer means nothing.
        if Span.parse(old.context).quadratic > Span.parse(new.context).quadratic:
            return False
    elif (new.front_end, new.features, new.context) != (old.front_end, old.features, old.context):
        # Its parameters describe the very values that it was fitted to.
        return False
    elif new.vocabulary != old.vocabulary and _has_learnt_buffers(model.emission):
        return False
    twin = ChordModel(new.updated({"vocabulary": old.vocabulary, "context": old.context}))
    return _shapes(twin.emission.state_dict()) == _shapes(source.emission.state_dict())


def _take_emission(model: ChordModel, source: ChordModel) -> None:
    """First to the new context, then to the new labels, so that each new size has one cause."""
    between = ChordModel(model.config.updated({"vocabulary": source.config.vocabulary}))
    weights = _resized(
        source.emission.state_dict(),
        between.emission.state_dict(),
        lambda name, old, new: old @ _context_map(source, model, old.shape[-1]),
    )
    from_nearest = isinstance(model.emission, Linear | Network)

    def relabel(name: str, old: Tensor, new: Tensor) -> Tensor:
        rows, shared = _label_rows(
            source.vocabulary, model.vocabulary, old.shape[-1], new.shape[-1]
        )
        handicap = _NEW_LABEL_HANDICAP if name.endswith("bias") else 0.0
        others = old[..., rows] - handicap if from_nearest else new
        return torch.where(shared, old[..., rows], others)

    model.emission.load_state_dict(_resized(weights, model.emission.state_dict(), relabel))


def _keep_rare_names_rare(model: ChordModel, source: ChordModel) -> None:
    """A guided structure discounts some names itself. Under another, the network's biases do."""
    old, network = source.structure, model.emission
    leaves = isinstance(old, GuidedSemiMarkov) and not model.structure.names_finely
    if leaves and isinstance(network, Network):
        odds = old.get_buffer("discounts")[:-1:12]
        for quality, factor in zip(source.vocabulary.qualities, odds, strict=True):
            if quality in model.vocabulary.qualities:
                network.bias[model.vocabulary.qualities.index(quality)] += factor.log()


def _take_structure(model: ChordModel, source: ChordModel) -> bool:
    """Under another vocabulary, moves between labels that both have keep their scores."""
    new, old = model.structure, source.structure
    # A guided structure moves between plain chords, and not between all the labels.
    before, after = (getattr(each.structure, "plain", each.vocabulary) for each in (source, model))
    if before == after:
        return _load(new, old.state_dict())
    moves, old_moves = (getattr(each, "transitions", None) for each in (new, old))
    if not (isinstance(moves, Transitions) and isinstance(old_moves, Transitions)):
        return False
    rows, shared = _label_rows(before, after, len(before), len(after))
    kept = rows[shared]
    moves.scores[moves.cells[shared][:, shared]] = old_moves()[kept][:, kept]
    return _load(new, old.state_dict() | {"transitions.scores": moves.scores})


def _resized(
    old: Weights, new: Weights, change: Callable[[str, Tensor, Tensor], Tensor]
) -> Weights:
    """`old` in the shapes of `new`. `change` gets each axis that differs as the last one."""
    weights = dict(old)
    for name, target in new.items():
        for axis, size in enumerate(target.shape):
            if old[name].shape[axis] != size:
                changed = change(name, weights[name].movedim(axis, -1), target.movedim(axis, -1))
                weights[name] = changed.movedim(-1, axis)
    return weights


def _label_rows(old: Vocabulary, new: Vocabulary, before: int, after: int) -> tuple[Tensor, Tensor]:
    """For an axis that the vocabulary resizes: the old index of each row, and whether both have it.

    Such an axis has a row for each label; or equal groups that start with a row for each quality.
    """
    labels = torch.tensor([old.nearest(chord)[0] for chord in new.chords])
    shared = torch.tensor([chord in old.chords for chord in new.chords])
    if (before, after) == (len(old), len(new)):
        return labels, shared
    groups = (after - before) // (len(new.qualities) - len(old.qualities))
    rest = torch.arange(len(old.qualities), before // groups)
    rows = torch.cat([labels[:-1:12] // 12, rest])
    starts = torch.arange(0, before, before // groups)[:, None]
    return (starts + rows).flatten(), torch.cat([shared[:-1:12], rest >= 0]).repeat(groups)


def _context_map(source: ChordModel, model: ChordModel, size: int) -> Tensor:
    """(size, new size): each weight stays with its frame, or goes to the nearest one that is left.

    New frames and products start at 0, so a wider context starts with the very same scores.
    """
    span, width = Span.parse(model.config.context), _reads(model, len(model.config.features))[1]
    if isinstance(model.emission, Network):
        # Its weights are shared by the pitch classes, and see several views of each register.
        width //= 12
    old, new = _columns(source, width), _columns(model, width)
    places = {column: place for place, column in enumerate(new)}
    table = torch.zeros(len(old), len(new))
    for row, column in enumerate(old):
        moved = sorted((min(max(step, -span.past), span.future), value) for step, value in column)
        table[row, places[tuple(moved)]] = 1.0
    return torch.kron(torch.eye(size // len(old)), table)


def _columns(model: ChordModel, width: int) -> list[tuple[tuple[int, int], ...]]:
    """The (frame, value) of each input of the emission; two of them for a product."""
    span = Span.parse(model.config.context)
    plain = [(step, i) for step in range(-span.past, span.future + 1) for i in range(width)]
    pairs = [p for s in model.features if isinstance(s, Context) for p in s.pairs.T.tolist()]
    return [*((each,) for each in plain), *((plain[a], plain[b]) for a, b in pairs)]


def _has_learnt_buffers(part: nn.Module) -> bool:
    """Such as a codebook, which rows that are fitted anew would not share with the old ones."""
    return len(part.state_dict()) > len(list(part.parameters()))


def _shapes(weights: Weights) -> dict[str, torch.Size]:
    return {name: tensor.shape for name, tensor in weights.items()}


def _load(part: nn.Module, weights: Weights) -> bool:
    if fits := _shapes(part.state_dict()) == _shapes(weights):
        part.load_state_dict(weights)
    return fits
