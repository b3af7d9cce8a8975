"""The dispatch from a model and a device to the kernels that serve them.

Each back end is a package with one module for each model it supports, and each such module
provides `Kernels`. A back end is imported when it is first chosen.
"""

import functools
import importlib
from typing import Protocol, cast

from torch import Tensor

_PACKAGES = {"torch": "reference", "numba": "cpu", "triton": "cuda"}


class Kernels(Protocol):
    """The three recursions of a model.

    `arguments` are emissions (batch, frames, labels), lengths (batch,), initial (1 or batch,
    labels), and then the model's tables, each with a first axis of 1 or batch.
    """

    def viterbi(self, *arguments: Tensor) -> list[Tensor]:
        """The best path: (batch, frames) labels, all -1 if there is none, and any hidden part."""

    def forward(self, *arguments: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The (batch,) log-partition in the widest precision, and what `backward` needs."""

    def backward(self, saved: list[Tensor], count: bool, *arguments: Tensor) -> list[Tensor]:
        """The marginals and, if `count`, each item's expected uses of each entry of each table."""


def select(model: str, backend: str, emissions: Tensor) -> Kernels:
    """The kernels of `model` for the device that holds `emissions`."""
    if backend != "torch" and model == "chain" and emissions.is_cpu:
        return _load("numba", model)
    return reference_for(model)


def reference_for(model: str) -> Kernels:
    """The plain-torch kernels of `model`, which autograd can trace."""
    return _load("torch", model)


@functools.cache
def _load(backend: str, model: str) -> Kernels:
    return cast(Kernels, importlib.import_module(f"{__name__}.{_PACKAGES[backend]}.{model}"))
