"""The semi-Markov model. Transitions are (1 or batch, from, to); durations (1 or batch, D, labels).

Two scores are kept for each frame and label: that of entering a segment there, before the frame's
emission, and that of ending one there. Windows are (batch, D, labels), and their row d concerns
the segment that began d frames ago. `starts` is (1 or batch, frames).
"""

import torch
from torch import Tensor

from chordnet.structure.kernels.reference.semiring import (
    blank_padding,
    centre,
    finish_labels,
    log_sum,
    peak,
    pick,
    proportions,
    where_item,
    widest,
)


def _push(window: Tensor, newest: Tensor) -> Tensor:
    return torch.cat([newest[:, None], window[:, :-1]], 1)


def _enter(entering: Tensor, starts: Tensor | None, frame: int) -> Tensor:
    return entering if starts is None or frame == 0 else entering + starts[:, frame, None]


def _empty_window(emissions: Tensor, durations: Tensor) -> Tensor:
    return emissions.new_full([len(emissions), durations.size(1), durations.size(2)], float("-inf"))


def viterbi(
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    transitions: Tensor,
    durations: Tensor,
    starts: Tensor | None = None,
) -> list[Tensor]:
    """Labels, and spans: the duration of the segment that ends at each frame, or 0.

    Chen's double maximum over duration and predecessor splits in two, as a duration's score does
    not depend on the predecessor. The shortest of tied durations wins.
    """
    emitted = blank_padding(emissions, lengths).unbind(1)
    entering = initial.to(widest(emissions)).expand_as(emitted[0])
    entries = _empty_window(entering, durations)
    recent = torch.zeros_like(entries)
    final = entering
    shift = torch.zeros_like(entering[:, :1])
    sources: list[Tensor] = []
    ages: list[Tensor] = []
    for frame in range(len(emitted)):
        entering = _enter(entering, starts, frame)
        entries, recent = _push(entries, entering), _push(recent, emitted[frame] - shift)
        running = entries + recent.cumsum(1)
        shift = peak(running.flatten(1), 1)
        ending, age = (running + durations).max(1)
        entering, source = (ending[:, :, None] + transitions).max(1)
        final = where_item(frame < lengths, ending, final)
        ages.append(age.int())
        sources.append(source.int())

    best, label = final.max(1)
    start = lengths.long()
    labels: list[Tensor] = []
    spans: list[Tensor] = []
    for frame in range(len(emitted) - 1, -1, -1):
        ends = start == frame + 1
        label = torch.where(ends & (start < lengths), pick(sources[frame], label).long(), label)
        span = (pick(ages[frame], label).long() + 1) * ends
        start = start - span
        labels.append(label)
        spans.append(span)
    return [finish_labels(labels, lengths, best), finish_labels(spans, lengths, best).clamp(min=0)]


def forward(
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    transitions: Tensor,
    durations: Tensor,
    starts: Tensor | None = None,
) -> tuple[Tensor, list[Tensor]]:
    """endₜ(j) = log Σ_d exp[enterₜ₋d(j) + Σ emissionsₜ₋d..ₜ(j) + durations(d, j)]."""
    emissions, total = centre(emissions, lengths)
    emitted = emissions.unbind(1)
    entering = initial.expand_as(emitted[0])
    running = _empty_window(emissions, durations)
    final = entering
    entries: list[Tensor] = []
    shifted: list[Tensor] = []
    for frame in range(len(emitted)):
        entering = _enter(entering, starts, frame)
        running = _push(running, entering) + emitted[frame][:, None]
        top = peak(running.flatten(1), 1)
        running = running - top[:, None]
        entries.append(entering)
        shifted.append(emitted[frame] - top)
        ending = log_sum(running + durations, 1)
        entering = log_sum(ending[:, :, None] + transitions, 1)
        final = where_item(frame < lengths, ending, final)
        total = total + top[:, 0] * (frame < lengths)
    return total + log_sum(final, 1), [torch.stack(entries, 1), torch.stack(shifted, 1)]


def backward(
    saved: list[Tensor],
    count: bool,
    emissions: Tensor,
    lengths: Tensor,
    initial: Tensor,
    transitions: Tensor,
    durations: Tensor,
    starts: Tensor | None = None,
) -> list[Tensor]:
    """Mass passes from a segment's end to its start, and on to the ends at the frame before."""
    entries, shifted = saved[0], saved[1]
    batch, frames, labels = emissions.shape
    longest = durations.shape[1]
    covering = emissions.new_zeros([batch, longest, labels])
    starting = covering[:, 0]
    move_counts = emissions.new_zeros([batch, labels, labels], dtype=widest(emissions))
    duration_counts = covering.to(widest(emissions))
    marginals: list[Tensor] = []
    started: list[Tensor] = []
    for frame in range(frames - 1, -1, -1):
        first = max(0, frame + 1 - longest)
        running = entries[:, first : frame + 1].flip(1)
        running = running + shifted[:, first : frame + 1].flip(1).cumsum(1)
        unborn = [0, 0, 0, longest - running.shape[1]]
        closed = torch.nn.functional.pad(running, unborn, value=float("-inf")) + durations
        ending = log_sum(closed, 1)
        moves = proportions(ending[:, :, None] + transitions, 1) * starting[:, None, :]
        mass = where_item(lengths == frame + 1, proportions(ending, 1), moves.sum(2))
        segments = proportions(closed, 1) * mass[:, None, :]
        covering = covering + segments
        # Some segment covers every frame, so any departure from 1 is rounding.
        total = covering.sum([1, 2], keepdim=True)
        covering = covering / total.masked_fill(total == 0, 1.0)
        marginals.append(covering.sum(1))
        starting = covering[:, 0]
        started.append(starting.sum(1))
        covering = torch.cat([covering[:, 1:], torch.zeros_like(covering[:, :1])], 1)
        if count:
            move_counts, duration_counts = move_counts + moves, duration_counts + segments
    start_counts = torch.stack(started, 1).flip(1)
    return [torch.stack(marginals, 1).flip(1), move_counts, duration_counts, start_counts]
