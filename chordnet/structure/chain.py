"""The first-order chain: a hidden Markov model or a linear-chain CRF."""

from typing import Any

import torch
from torch import Tensor

from chordnet.structure import checks, interop
from chordnet.structure.checks import Integers
from chordnet.structure.markov import MarkovModel, earlier, from_frame, look_up


class Chain(MarkovModel):
    """score(y) = initial[y₀] + Σₜ emissions[t, yₜ] + Σₜ transitions[yₜ₋₁, yₜ].

    Inference takes O(frames · labels²) time and O(frames · labels) memory.

    Args:
        emissions: (batch, frames, labels).
        transitions: (labels, labels) as `[from, to]`; or (batch, labels, labels), one for each
            item; or (batch, frames - 1, labels, labels), where entry t leads from frame t to t + 1.
        lengths: (batch,), each from 1 to frames. By default every frame counts.
        initial: (labels,) or (batch, labels). By default zero.
        backend: "auto", "torch", "numba" or "triton".
    """

    _kernel_name = "chain"

    def __init__(
        self,
        emissions: Tensor,
        transitions: Tensor,
        lengths: Integers | None = None,
        *,
        initial: Tensor | None = None,
        backend: str = "auto",
    ) -> None:
        super().__init__(emissions, lengths, initial, backend)
        count = self.shape[2]
        transitions = checks.check_companion("transitions", transitions, self._emissions)
        if transitions.ndim == 4:
            self._tables = (self._per_frame(transitions),)
        else:
            table = self._table("transitions", transitions, (count, count), "from, to")
            self._tables = (table[:, None],)

    def to_torch_struct(self) -> Any:
        """The same distribution as a `torch_struct.LinearChainCRF`, for excerpts.

        It offers k-best paths, samples and entropy. Every sequence needs two frames or more.
        """
        return interop.linear_chain(*self._arguments(self._emissions))

    def _per_frame(self, transitions: Tensor) -> Tensor:
        batch, frames, count = self.shape
        shape = (frames - 1, count, count)
        if transitions.shape not in ((1, *shape), (batch, *shape)):
            raise ValueError(
                "per-frame transitions must have shape (batch, frames - 1, from, to) = "
                f"{(batch, *shape)}, got {tuple(transitions.shape)}"
            )
        used = checks.inside(self.lengths - 1, frames - 1)
        if len(transitions) == 1:
            used = used.any(0, keepdim=True)
        transitions = torch.where(used[:, :, None, None], transitions, 0.0)
        checks.check_scores("transitions", transitions)
        # The kernels would take a single step for a shared table, which they round differently.
        return (
            transitions if frames > 2 else torch.nn.functional.pad(transitions, (0, 0, 0, 0, 0, 2))
        )

    def _move_scores(self, path: list[Tensor]) -> Tensor:
        (labels,), (transitions,) = path, self._tables
        steps = torch.arange(-1, self.shape[1] - 1, device=labels.device)
        steps = steps.clamp(0, transitions.shape[1] - 1)
        return from_frame(1, look_up(transitions, steps, earlier(labels), labels))
