"""The semi-Markov model: a chain of segments, each with a score for its duration."""

from typing import Any

import torch
from torch import Tensor

from chordnet.structure import checks, interop
from chordnet.structure.checks import Integers
from chordnet.structure.markov import MarkovModel, earlier, from_frame, look_up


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
        starts: (batch, frames), a score for starting a segment of any label at each frame but the
            first. By default zero.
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
        starts: Tensor | None = None,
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
            self._emissions.new_zeros(1, self.shape[1]) if starts is None else self._starts(starts),
        )
        self._runs_alike = starts is None and all(len(table) == 1 for table in self._tables)

    def to_torch_struct(self) -> Any:
        """The same distribution as a `torch_struct.SemiMarkovCRF`, for very short excerpts.

        It offers k-best segmentations, samples and entropy. Past its length, a sequence holds its
        last label in segments of one frame.
        """
        return interop.semi_markov(*self._arguments(self._emissions))

    def _starts(self, starts: Tensor) -> Tensor:
        starts = checks.check_companion("starts", starts, self._emissions)
        if starts.shape != self.shape[:2]:
            raise ValueError(
                f"starts must have shape (batch, frames) = {self.shape[:2]}, "
                f"got {tuple(starts.shape)}"
            )
        starts = from_frame(1, torch.where(checks.inside(self.lengths, self.shape[1]), starts, 0.0))
        checks.check_scores("starts", starts)
        return starts

    def _move_scores(self, path: list[Tensor]) -> Tensor:
        labels, (transitions, durations, starts) = path[0], self._tables
        if len(path) == 1:
            ends, lasting = self._run_scores(labels)
        else:
            ends, ages = path[1] > 0, (path[1] - 1).clamp(min=0)
            lasting = torch.where(ends, look_up(durations, ages, labels), 0.0)
        entering = look_up(transitions, earlier(labels), labels) + starts
        return from_frame(1, torch.where(earlier(ends), entering, 0.0)) + lasting

    def _run_scores(self, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Where each run of one label ends, and there the log-sum over its cuts into segments.

        Each run is a semi-Markov problem with one label, which costs far less than the whole.
        """
        frames, (transitions, durations, starts) = self.shape[1], self._tables
        position, final = torch.arange(frames, device=labels.device), self.lengths[:, None] - 1
        ends = (position == final) | ((position < final) & (labels != labels.roll(-1, 1)))
        # A run of one frame is one segment. The others are found by their first and last frames.
        scores = look_up(durations[:, 0], labels).masked_fill(~ends, 0.0)
        goes_on = ~ends & (position < final)
        went_on = goes_on.roll(1, 1)
        firsts, lasts = (each.nonzero() for each in (goes_on & ~went_on, went_on & ~goes_on))
        spans = lasts[:, 1] - firsts[:, 1] + 1
        # Runs of like length are solved together, so that little of a batch is padding.
        groups = spans.log2().long() // 3
        for group in groups.unique().tolist():
            (item, last), span = lasts[groups == group].unbind(1), spans[groups == group]
            label, within = labels[item, last], position[: int(span.max())]
            owner, copies = item, torch.arange(len(span), device=span.device)
            if self._runs_alike:
                kinds, copies = (label * (frames + 1) + span).unique(return_inverse=True)
                owner, label, span = kinds * 0, kinds // (frames + 1), kinds % (frames + 1)
            own = zeros = starts.new_zeros(len(span), len(within))
            if not self._runs_alike:
                within = ((last - span + 1)[:, None] + within).clamp(max=frames - 1)
                own = from_frame(1, starts[owner[:, None] % len(starts), within])
            stay = transitions[owner % len(transitions), label, label][:, None, None]
            lasting = durations[owner % len(durations), : zeros.shape[1], label][:, :, None]
            summed = self._sum_paths(zeros[:, :, None], span, zeros[:1, :1], stay, lasting, own)
            scores = scores.index_put((item, last), summed[copies])
        return ends, scores
