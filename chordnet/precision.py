"""Which floating-point types the steps of a model compute in."""

from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor, nn


class SinglePrecision(nn.Module):
    """A module that computes in float32 even under autocast.

    It is for steps that rank or threshold their input, where a rounding error changes the answer.
    """

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        first = arguments[0] if arguments else next(iter(options.values()))
        device = (first[0] if isinstance(first, tuple) else first).device
        mixed = torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(
            device.type
        )
        with torch.autocast(device.type, enabled=False) if mixed else nullcontext():
            return super().__call__(*map(_widened, arguments), **options)


def time_type(device: torch.device) -> torch.dtype:
    """The type of times in seconds: float64, except on Apple GPUs, which lack it."""
    return torch.float32 if device.type == "mps" else torch.float64


def _widened(value: Any) -> Any:
    if isinstance(value, Tensor) and value.dtype in (torch.float16, torch.bfloat16):
        return value.float()
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*map(_widened, value))
    return value
