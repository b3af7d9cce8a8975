"""The semi-Markov model: a chain of segments, each with a score for its duration."""

from typing import Any

import torch
from torch import Tensor

from chordnet.structure import checks, interop
from chordnet.structure.checks import Integers
from chordnet.structure.markov import MarkovModel, earlier, look_up


class SemiMarkov(MarkovModel):
    """A path cuts the frames into labelled segments, as in Chen et al. (2012), section 3.

    It scores `initial` for the first label, `transitions` between segments, `durations` for every
    segment, the last included, and `emissions` for every frame. A label may follow itself unless
    that move is -inf, which is how a run outlasts the longest duration. `score` and `log_prob`
    sum over the segmentations that give the labels; `viterbi` and `hinge` take the best one.

    Inference takes O(frames · (labels² + longest · labels)) time and O(frames · labels) memory.

    Args:
        emissions: (batch, frames, labels).
        transitions: (labels, labels) as `[from, to]`, or (batch, labels, labels).
        durations: (longest, labels), where row d is for d + 1 frames, or (batch, longest, labels).
        lengths: (batch,), each from 1 to frames. By default every frame counts.
        initial: (labels,) or (batch, labels). By default zero.
        backend: "auto", "torch", "numba" or "triton".
    """

    _kernel_name = "semi_markov"
    _labels_fix_path = False

    def __init__(
        self,
        emissions: Tensor,
        transitions: Tensor,
        durations: Tensor,
        lengths: Integers | None = None,
        *,
        initial: Tensor | None = None,
        backend: str = "auto",
    ) -> None:
        super().__init__(emissions, lengths, initial, backend)
        count = self.shape[2]
        durations = checks.check_companion("durations", durations, self._emissions)
        if durations.ndim < 2 or durations.shape[-2] == 0:
            raise ValueError(
                "durations must have shape (longest, labels) with at least one row, "
                f"got {tuple(durations.shape)}"
            )
        self._tables = (
            self._table("transitions", transitions, (count, count), "from, to"),
            self._table("durations", durations, (durations.shape[-2], count), "longest, labels"),
        )

    def to_torch_struct(self) -> Any:
        """The same distribution as a `torch_struct.SemiMarkovCRF`, for very short excerpts.

        It offers k-best segmentations, samples and entropy. Past its length, a sequence holds its
        last label in segments of one frame.
        """
        return interop.semi_markov(*self._arguments(self._emissions))

    def _move_scores(self, path: list[Tensor]) -> Tensor:
        (labels, spans), (transitions, durations) = path, self._tables
        ends = spans > 0
        starts = torch.cat([torch.zeros_like(ends[:, :1]), ends[:, :-1]], 1)
        entering = torch.where(starts, look_up(transitions, earlier(labels), labels), 0.0)
        lasting = torch.where(ends, look_up(durations, (spans - 1).clamp(min=0), labels), 0.0)
        return entering + lasting
