"""A tiny problem on which kernels must agree with the reference before they are trusted."""

import math
from typing import TYPE_CHECKING

import torch
from torch import Tensor

if TYPE_CHECKING:
    from chordnet.structure.kernels import Kernels


def check_against(
    reference: "Kernels", kernels: "Kernels", model: str, device: torch.device
) -> None:
    """Raise unless `kernels` on `device` give what `reference` gives on the CPU."""
    # A generator of its own leaves the caller's random numbers as they were.
    generator = torch.Generator().manual_seed(0)
    tables: list[tuple[int, ...]] = (
        [(1, 1, 5, 5)] if model == "chain" else [(1, 5, 5), (1, 2, 5), (2, 4)]
    )
    emissions, *scores = (
        torch.randn(shape, generator=generator, dtype=torch.float32, device="cpu")
        for shape in [(2, 4, 5), (1, 5), *tables]
    )
    scores[1][..., 0, 1] = -math.inf
    arguments = [emissions, torch.tensor([4, 2], device="cpu"), *scores]
    found = _answers(kernels, [each.to(device) for each in arguments])
    for ours, theirs in zip(found, _answers(reference, arguments), strict=True):
        if not torch.allclose(ours.cpu(), theirs, rtol=1e-4, atol=1e-4):
            raise ArithmeticError("their answers differ from the reference")


def _answers(kernels: "Kernels", arguments: list[Tensor]) -> list[Tensor]:
    log_partition, saved = kernels.forward(*arguments)
    return [log_partition, *kernels.viterbi(*arguments), *kernels.backward(saved, True, *arguments)]
