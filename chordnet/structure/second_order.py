"""The second-order chain: each label depends on the two before it."""

import torch
from torch import Tensor

from chordnet.structure.checks import Integers
from chordnet.structure.markov import MarkovModel, earlier, from_frame, look_up


class SecondOrderChain(MarkovModel):
    """A chain that scores triples of labels, as in Lee (2008), section 7.2.

    score(y) = initial[y₀] + first_transitions[y₀, y₁] + Σₜ transitions[yₜ₋₂, yₜ₋₁, yₜ]
    + Σₜ emissions[t, yₜ]. Inference takes O(frames · labels³) time and O(frames · labels²) memory.

    Args:
        emissions: (batch, frames, labels).
        transitions: (labels, labels, labels) as `[before, from, to]`, or one for each item.
        lengths: (batch,), each from 1 to frames. By default every frame counts.
        initial: (labels,) or (batch, labels). By default zero.
        first_transitions: (labels, labels) or (batch, labels, labels), for the move from the
            first frame to the second. By default zero.
        backend: "auto", "torch" or "numba".
    """

    _kernel_name = "second_order"

    def __init__(
        self,
        emissions: Tensor,
        transitions: Tensor,
        lengths: Integers | None = None,
        *,
        initial: Tensor | None = None,
        first_transitions: Tensor | None = None,
        backend: str = "auto",
    ) -> None:
        super().__init__(emissions, lengths, initial, backend)
        count = self.shape[2]
        if first_transitions is None:
            first_transitions = self._emissions.new_zeros(count, count)
        self._tables = (
            self._table("first_transitions", first_transitions, (count, count), "from, to"),
            self._table("transitions", transitions, (count, count, count), "before, from, to"),
        )

    def _move_scores(self, path: list[Tensor]) -> Tensor:
        (labels,), (first, transitions) = path, self._tables
        previous = earlier(labels)
        opening = from_frame(1, look_up(first, previous, labels))
        later = look_up(transitions, earlier(previous), previous, labels)
        return torch.where(torch.arange(self.shape[1], device=labels.device) < 2, opening, later)
