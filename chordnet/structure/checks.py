"""Validation of the tensors that callers pass, and their conversion to one canonical form."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

Integers = Tensor | Sequence[int] | Sequence[Sequence[int]]


def has_values(tensor: Tensor) -> bool:
    """False for meta and fake tensors, which have a shape and a device but nothing to read."""
    return tensor.untyped_storage().device.type != "meta"


def inside(lengths: Tensor, frames: int) -> Tensor:
    """(batch, frames): True at the frames that belong to each sequence."""
    return torch.arange(frames, device=lengths.device) < lengths[:, None]


def check_emissions(emissions: Tensor) -> Tensor:
    """Return (batch, frames, labels) scores in float32, or in float64 if they came so."""
    _check_tensor("emissions", emissions)
    if emissions.ndim != 3 or 0 in emissions.shape:
        hint = "; for one sequence pass emissions[None]" if emissions.ndim == 2 else ""
        raise ValueError(
            "emissions must have shape (batch, frames, labels) with no empty axis, "
            f"got {tuple(emissions.shape)}{hint}"
        )
    return emissions if emissions.dtype == torch.float64 else emissions.float()


def check_lengths(lengths: Integers | None, emissions: Tensor) -> Tensor:
    """Return (batch,) int64 lengths on the device of the emissions."""
    batch, frames, _ = emissions.shape
    if lengths is None:
        return torch.full((batch,), frames, device=emissions.device)
    # Kernels index memory by them, so the caller must not be able to change them after the check.
    return check_integers("lengths", lengths, (batch,), 1, frames).to(emissions.device, copy=True)


def check_integers(
    name: str, values: Integers, shape: tuple[int, ...], low: int, high: int
) -> Tensor:
    """Return `values` as int64, given that they have `shape` and lie from `low` to `high`."""
    values = _as_integers(name, values, shape)
    extremes = torch.stack(torch.aminmax(values))
    if has_values(extremes):
        for value in extremes.tolist():
            if not low <= value <= high:
                raise ValueError(f"{name} must lie between {low} and {high}, got {value}")
    return values


def check_labels(labels: Integers, lengths: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Return (batch, frames) int64 labels with -1 past each length, whatever was there."""
    batch, frames, count = shape
    labels = _as_integers("labels", labels, (batch, frames)).to(lengths.device)
    labels = labels.masked_fill(~inside(lengths, frames), -1)
    return check_integers("labels (-1 is unlabelled)", labels, (batch, frames), -1, count - 1)


def check_table(
    name: str, table: Tensor, emissions: Tensor, shape: tuple[int, ...], axes: str
) -> Tensor:
    """Return scores of `shape`, shared or one set for each item, as (1 or batch, *shape)."""
    table = check_companion(name, table, emissions)
    batch = len(emissions)
    if table.shape == shape:
        table = table[None]
    if table.shape not in ((1, *shape), (batch, *shape)):
        raise ValueError(
            f"{name} must have shape ({axes}) = {shape} or (batch, {axes}) = {(batch, *shape)} "
            f"to suit emissions of shape {tuple(emissions.shape)}, got {tuple(table.shape)}"
        )
    check_scores(name, table)
    return table


def check_companion(name: str, table: Tensor, emissions: Tensor) -> Tensor:
    """Return `table` in the precision of the emissions, given that it is on their device."""
    _check_tensor(name, table)
    if table.device != emissions.device:
        raise ValueError(f"{name} is on {table.device} but emissions are on {emissions.device}")
    return table if table.dtype == emissions.dtype else table.to(emissions.dtype)


def check_scores(name: str, scores: Tensor, lengths: Tensor | None = None) -> None:
    """Reject NaN and +inf. With `lengths`, axis 1 is time and the padding may hold anything."""
    # Either value spoils the sum, which is several times cheaper than a search.
    if not has_values(scores) or scores.detach().sum().item() < math.inf:
        return
    bad = ~(scores < math.inf)
    if lengths is not None:
        bad &= inside(lengths, scores.shape[1])[:, :, None]
    if bad.any():
        index = tuple(bad.nonzero()[0].tolist())
        place = "" if lengths is None else f" at (item, frame, label) = {index}"
        raise ValueError(f"{name} must be finite or -inf, got {scores[index].item()}{place}")


def check_cost(cost: Tensor, like: Tensor, count: int) -> Tensor:
    """Return a (labels, labels) matrix of finite costs, none negative, on the device of `like`."""
    _check_tensor("cost", cost)
    if cost.shape != (count, count):
        raise ValueError(
            f"cost must have shape (truth, predicted) = {(count, count)}, got {tuple(cost.shape)}"
        )
    if has_values(cost) and not ((cost >= 0) & cost.isfinite()).all():
        raise ValueError("cost must be finite and not negative")
    return cost.detach().to(like.device)


def check_feasible(feasible: Tensor) -> None:
    """Raise unless every item of the batch has a path."""
    if has_values(feasible) and not feasible.all():
        items = (~feasible).nonzero().flatten().tolist()
        raise ValueError(
            f"no feasible path for batch items {items}: every label sequence scores -inf"
        )


def _check_tensor(name: str, value: object) -> None:
    if not isinstance(value, Tensor):
        raise TypeError(f"{name} must be a torch.Tensor, got {type(value).__name__}")
    if value.is_complex():
        raise TypeError(f"{name} must be real, got {value.dtype}")


def _as_integers(name: str, values: Integers, shape: tuple[int, ...]) -> Tensor:
    values = torch.as_tensor(values)
    if values.is_floating_point() or values.is_complex() or values.dtype == torch.bool:
        raise TypeError(f"{name} must be integers, got {values.dtype}")
    if values.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {tuple(values.shape)}")
    return values.long()
