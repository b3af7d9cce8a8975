"""A chain over pairs of labels whose transitions factor into two small tables."""

import math

import torch
from torch import Tensor

from chordnet.structure import checks
from chordnet.structure.checks import Integers
from chordnet.structure.markov import MarkovModel, earlier, from_frame, look_up


class FactoredChain(MarkovModel):
    """A chain whose label pairs a slow outer state with a fast inner one.

    The pair (k, c) is label `k * inner + c`. As in Pauwels et al. (2011), section 2.2, the move
    from (k, c) to (k', c') scores

    - `stay[k, c]` if nothing changes;
    - -inf if only the outer state changes;
    - `outer_transitions[k, k'] + inner_transitions[k, c, c']` if the inner state changes.

    The dense matrix is never built: a frame takes O(outer · inner · (outer + inner)) time.

    Args:
        emissions: (batch, frames, outer * inner).
        outer_transitions: (outer, outer) as `[from, to]`.
        inner_transitions: (outer, inner, inner) as `[previous outer, from, to]`, or
            (inner, inner) for all outer states alike. The diagonal is ignored.
        stay: one number, or a tensor that broadcasts to (outer, inner).
        lengths: (batch,), each from 1 to frames. By default every frame counts.
        initial: (outer * inner,) or (batch, outer * inner). By default zero.
        backend: "auto", "torch" or "numba".
    """

    _kernel_name = "factored"

    def __init__(
        self,
        emissions: Tensor,
        outer_transitions: Tensor,
        inner_transitions: Tensor,
        stay: Tensor | float,
        lengths: Integers | None = None,
        *,
        initial: Tensor | None = None,
        backend: str = "auto",
    ) -> None:
        super().__init__(emissions, lengths, initial, backend)
        if isinstance(stay, int | float):
            stay = self._emissions.new_full((), stay)
        given = {
            "outer_transitions": outer_transitions,
            "inner_transitions": inner_transitions,
            "stay": stay,
        }
        outer, inner, stay = (
            checks.check_companion(*named, self._emissions) for named in given.items()
        )
        outer, inner, stay = _broadcast(outer, inner, stay, self.shape[2])
        unchanged = torch.eye(inner.shape[-1], dtype=torch.bool, device=inner.device)
        self._tables = (outer[None], inner.masked_fill(unchanged, -math.inf)[None], stay[None])
        for name, table in zip(given, self._tables, strict=True):
            checks.check_scores(name, table)

    def _move_scores(self, path: list[Tensor]) -> Tensor:
        (labels,), (outer, inner, stay) = path, self._tables
        slow, fast = labels // stay.shape[2], labels % stay.shape[2]
        changing = look_up(outer, earlier(slow), slow)
        changing = changing + look_up(inner, earlier(slow), earlier(fast), fast)
        staying = look_up(stay, slow, fast)
        return from_frame(1, torch.where(labels == earlier(labels), staying, changing))


def _broadcast(
    outer: Tensor, inner: Tensor, stay: Tensor, count: int
) -> tuple[Tensor, Tensor, Tensor]:
    """The tables as (outer, outer), (outer, inner, inner) and (outer, inner)."""
    if outer.ndim != 2 or len(outer) != outer.shape[1] or not len(outer) or count % len(outer):
        raise ValueError(
            "outer_transitions must have shape (outer, outer), where outer divides the "
            f"{count} labels of the emissions, got {tuple(outer.shape)}"
        )
    slow, fast = len(outer), count // len(outer)
    if inner.shape not in ((fast, fast), (slow, fast, fast)):
        raise ValueError(
            f"inner_transitions must have shape {(slow, fast, fast)} or {(fast, fast)} to suit "
            f"{slow} outer states and {count} labels, got {tuple(inner.shape)}"
        )
    if stay.shape not in ((), (1,), (fast,), (1, 1), (1, fast), (slow, 1), (slow, fast)):
        raise ValueError(
            f"stay must broadcast to (outer, inner) = {(slow, fast)}, got {tuple(stay.shape)}"
        )
    return outer, inner.expand(slow, fast, fast), stay.expand(slow, fast)
