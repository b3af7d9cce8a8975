"""The Muon optimiser (Jordan et al. 2024), for weights that are stacks of matrices.

`torch.optim.Muon` takes single matrices only, works in bfloat16, which many CPUs lack, and leaves
the other parameters to a second optimiser.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor


class Muon(torch.optim.AdamW):
    """Orthogonalised momentum for the groups marked `"muon": True`, and AdamW for the rest."""

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            for weight in group["params"] if group.get("muon") else []:
                if weight.grad is None:
                    continue
                # Under AdamW's names, so that it can load this optimiser's state.
                state = self.state[weight]
                state.setdefault("step", torch.zeros(()))
                momentum = state.setdefault("exp_avg", torch.zeros_like(weight))
                momentum.lerp_(weight.grad, 0.05)
                update = orthogonalise(weight.grad.lerp(momentum, 0.95))
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(update, alpha=group["lr"])
                weight.grad = None
        super().step()
        return loss


def orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of each (..., rows, columns) matrix near 1, by Newton-Schulz."""
    tall = matrices.shape[-2] > matrices.shape[-1]
    x = (matrices.mT if tall else matrices)[None].flatten(0, -3)
    x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return (x.mT if tall else x).reshape(matrices.shape)
