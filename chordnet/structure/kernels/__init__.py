"""The dispatch from a model and a device to the kernels that serve them.

Each back end is a package with one module for each model it supports, and each such module
provides `Kernels`. A back end is imported when it is first chosen.
"""

import functools
import importlib.util
import os
import shutil
import sys
import warnings
from collections.abc import Callable
from typing import ParamSpec, Protocol, TypeVar, cast

import torch
from torch import Tensor

from chordnet.structure.checks import has_values
from chordnet.structure.kernels.reference.semiring import widest
from chordnet.structure.kernels.self_check import check_against

P = ParamSpec("P")
T = TypeVar("T")

_PACKAGES = {"torch": "reference", "numba": "cpu", "triton": "cuda"}
_TRITON_MODELS = ("chain", "semi_markov")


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


def eager(function: Callable[P, T]) -> Callable[P, T]:
    """Keep torch.compile out of `function`: it would free tensors that kernels know by address.

    Unlike `torch.compiler.disable`, this does not import the compiler, which takes seconds.
    """

    @functools.wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        chosen = torch.compiler.disable(function) if "torch._dynamo" in sys.modules else function
        return chosen(*arguments, **options)

    return call


@eager
def select(model: str, backend: str, emissions: Tensor) -> Kernels:
    """The kernels of `model` for the device that holds `emissions`.

    "auto" turns to plain torch if compiled kernels fail. A back end that is named does not.
    """
    if backend != "auto" and backend not in _PACKAGES:
        raise ValueError(f"backend must be one of auto, {', '.join(_PACKAGES)}, got {backend!r}")
    # Compiled kernels need memory to read, and a trace would record their results as constants.
    if backend == "torch" or not has_values(emissions) or torch.jit.is_tracing():
        return reference_for(model)
    if backend == "auto":
        return _automatic(model, emissions.device)
    if backend == "numba" and not emissions.is_cpu:
        raise ValueError(f"backend 'numba' needs CPU tensors, got {emissions.device}")
    if backend == "triton" and model not in _TRITON_MODELS:
        raise ValueError("backend 'triton' serves only Chain and SemiMarkov")
    if backend == "triton" and not emissions.is_cuda and os.environ.get("TRITON_INTERPRET") != "1":
        raise ValueError(f"backend 'triton' needs CUDA tensors, got {emissions.device}")
    return _load(backend, model)


def reference_for(model: str) -> Kernels:
    """The plain-torch kernels of `model`, which autograd can trace."""
    return _load("torch", model)


@functools.cache
def _load(backend: str, model: str) -> Kernels:
    return cast(Kernels, importlib.import_module(f"{__name__}.{_PACKAGES[backend]}.{model}"))


@functools.cache
def _automatic(model: str, device: torch.device) -> Kernels:
    if device.type == "cuda" and model in _TRITON_MODELS:
        return _Guarded("triton", model, device) if _triton_can_run() else reference_for(model)
    if device.type == "cuda":
        _warn(f"there are no GPU kernels for {model} models; running their recursions on the CPU")
    on_cpu = _Guarded("numba", model, torch.device("cpu"))
    return on_cpu if device.type == "cpu" else _OnHost(on_cpu)


@functools.cache
def _triton_can_run() -> bool:
    """Triton builds its launcher with a C compiler, which it finds as this does."""
    compilers = [os.environ["CC"]] if "CC" in os.environ else ["gcc", "clang"]
    if importlib.util.find_spec("triton") is None:
        _warn("Triton is not installed; using plain torch, which is much slower")
    elif not any(map(shutil.which, compilers)) and os.environ.get("TRITON_INTERPRET") != "1":
        _warn(
            f"Triton needs a C compiler, and {' or '.join(compilers)} was not found; using plain "
            "torch, which is much slower. Install one, or name it in CC"
        )
    else:
        return True
    return False


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


class _OnHost:
    """The CPU's kernels for a device with none: plain torch would launch many steps a frame."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels

    def viterbi(self, *arguments: Tensor) -> list[Tensor]:
        return _like(arguments[0], self._kernels.viterbi(*_on_host(arguments)))

    def forward(self, *arguments: Tensor) -> tuple[Tensor, list[Tensor]]:
        log_partition, saved = self._kernels.forward(*_on_host(arguments))
        return _like(arguments[0], [log_partition])[0], saved

    def backward(self, saved: list[Tensor], count: bool, *arguments: Tensor) -> list[Tensor]:
        return _like(arguments[0], self._kernels.backward(saved, count, *_on_host(arguments)))


def _on_host(tensors: tuple[Tensor, ...]) -> list[Tensor]:
    return [each.detach().cpu() for each in tensors]


def _like(emissions: Tensor, results: list[Tensor]) -> list[Tensor]:
    narrowed = [
        each.to(widest(emissions)) if each.dtype == torch.float64 else each for each in results
    ]
    return [each.to(emissions.device) for each in narrowed]


class _Guarded:
    """Compiled kernels on one device, replaced for good by the reference when one fails."""

    def __init__(self, backend: str, model: str, device: torch.device) -> None:
        self._backend, self._model, self._device = backend, model, device
        self._reference = reference_for(model)
        self._failed = False
        # The CPU kernels skip the trial: it would compile some that the caller never uses.
        if backend == "triton":
            self._attempt(lambda kernels: check_against(self._reference, kernels, model, device))

    def viterbi(self, *arguments: Tensor) -> list[Tensor]:
        path = self._attempt(lambda kernels: kernels.viterbi(*arguments))
        return path or self._reference.viterbi(*arguments)

    def forward(self, *arguments: Tensor) -> tuple[Tensor, list[Tensor]]:
        result = self._attempt(lambda kernels: kernels.forward(*arguments))
        return result or self._reference.forward(*arguments)

    def backward(self, saved: list[Tensor], count: bool, *arguments: Tensor) -> list[Tensor]:
        counts = self._attempt(lambda kernels: kernels.backward(saved, count, *arguments))
        # What was saved may be in the other back end's layout, so the reference starts afresh.
        return counts or self._reference.backward(
            self._reference.forward(*arguments)[1], count, *arguments
        )

    def _attempt(self, task: Callable[[Kernels], T]) -> T | None:
        if self._failed:
            return None
        try:
            return task(_load(self._backend, self._model))
        except Exception as error:
            # Plain torch needs more memory still, and a smaller batch may follow.
            if isinstance(error, MemoryError | torch.OutOfMemoryError) or "allocate" in str(error):
                raise
            self._failed = True
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            _warn(
                f"the {self._backend} kernels for {self._model} failed on {self._device} "
                f"({cause}); using plain torch, which is much slower"
            )
            return None
