"""The semi-Markov model. Transitions are (1 or batch, from, to); durations (1 or batch, D, N).

Three rows are kept for each frame: the score of entering a segment there, the emissions less a
shift that keeps scores near 0, and the score of ending a segment there. A segment's score is
summed from its last frame backwards wherever it is needed, so it always rounds alike.
"""

from math import inf

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import rows, sums
from chordnet.structure.kernels.cpu.elementary import exp, log
from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import (
    CHUNK,
    LANES,
    Scratch,
    Tables,
    padded,
    panels,
    width_of,
)
from chordnet.structure.kernels.cpu.vectors import (
    Pointer,
    Vector,
    bits,
    full,
    inlined,
    largest,
    load,
    load_some,
    maximum,
    multiply_add,
    store,
    store_some,
    total,
)


def viterbi(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> list[Tensor]:
    """Labels, and spans: the duration of the segment that ends at each frame, or 0."""
    batch, frames, size = emissions.shape
    initial, transitions, durations, starts = (each.double() for each in scores)
    longest, width = durations.shape[1], width_of(size)
    tables = (padded(initial), panels(transitions), padded(durations), starts, longest, size, width)
    spare = Scratch((3 * frames + longest) * width, torch.float64)
    path = [lengths.new_full((batch, frames), value) for value in (-1, 0)]
    launch(_viterbi, emissions.double(), lengths, *tables, spare, *path)
    return path


def forward(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and the entries, shifted emissions and endings for `backward`."""
    (batch, frames, _), (initial, transitions, durations, starts) = emissions.shape, scores
    table, longest = Tables(transitions[:, None], batch, False), durations.shape[1]
    saved = [emissions.new_empty(batch, frames, table.width) for _ in range(3)]
    total = emissions.new_empty(batch, dtype=torch.float64)
    given = (padded(initial), table, padded(durations), starts, longest)
    closed = Scratch(longest * LANES, emissions.dtype)
    launch(_forward, emissions, lengths, *given, closed, *saved, total)
    return total, saved


def backward(
    saved: list[Tensor], count: bool, emissions: Tensor, lengths: Tensor, *scores: Tensor
) -> list[Tensor]:
    """The marginals, and the expected moves, durations and starts."""
    (batch, frames, size), (_, transitions, durations, _) = emissions.shape, scores
    table, longest = Tables(transitions[:, None], batch, count), durations.shape[1]
    marginals, started = emissions.new_zeros(emissions.shape), emissions.new_zeros(batch, frames)
    lasting = emissions.new_zeros(batch, longest, table.width, dtype=torch.float64)
    spare = Scratch((2 * longest + 3) * table.width, emissions.dtype)
    given = (table, padded(durations), longest, *saved)
    launch(_backward, marginals, lengths, *given, spare, lasting, started)
    return [marginals, table.counts.flatten(1, 2), lasting[..., :size], started]


@inlined
def _close_segments(
    entries: Pointer, shifted: Pointer, durations: Pointer, width: int, spans: int, closed: Pointer
) -> tuple[Vector, Vector]:
    """Score the segments that end here, for a vector of labels.

    Returns their best score with the duration's, and without it.
    """
    emitted = full(entries, 0.0)
    best = best_running = full(entries, -inf)
    for age in range(spans):
        emitted += load(shifted + -age * width)
        running = load(entries + -age * width) + emitted
        score = running + load(durations + age * width)
        store(closed + age * LANES, score)
        best, best_running = maximum(best, score), maximum(best_running, running)
    return best, best_running


def _viterbi(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    transitions: Pointer,
    durations: Pointer,
    starts: Pointer,
    longest: int,
    size: int,
    width: int,
    entries: Pointer,
    labels: Pointer,
    spans: Pointer,
) -> None:
    """Write the labels, and each segment's duration at its last frame."""
    top, shifted = 0.0, entries + length * width
    endings, closed = shifted + length * width, shifted + 2 * length * width
    for frame in range(length):
        leading, ages = full(entries, -inf), min(longest, frame + 1)
        for block in range(0, width, LANES):
            at = frame * width + block
            if frame:
                before, panel = endings + (frame - 1) * width, transitions + block * size
                store(
                    entries + at, rows.best_arrivals(before, 1, panel, LANES, size) + starts[frame]
                )
            else:
                store(entries + at, load(initial + block))
            store(shifted + at, load_some(emissions + (frame * size + block), size - block) - top)
            best, running = _close_segments(
                entries + at, shifted + at, durations + block, width, ages, closed
            )
            store(endings + at, best)
            leading = maximum(leading, running)
        top = largest(leading)
        if top == -inf:
            return
    frame = length - 1
    top = rows.peak(endings + frame * width, width)
    if top == -inf:
        return
    label = rows.first_reaching(endings + frame * width, width, 0.0, top)
    while frame >= 0:
        last, emitted = frame, 0.0
        for age in range(min(longest, last + 1)):
            at = frame * width + label
            emitted += shifted[at]
            labels[frame] = label
            frame -= 1
            if entries[at] + emitted + durations[age * width + label] >= endings[at + age * width]:
                break
        spans[last] = last - frame
        if frame >= 0:
            column = transitions + ((label - label % LANES) * size + label % LANES)
            label = rows.best_source(endings + frame * width, 1, column, LANES, size)[0]


def _forward(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    tables: Pointer,
    durations: Pointer,
    starts: Pointer,
    longest: int,
    closed: Pointer,
    entries: Pointer,
    shifted: Pointer,
    endings: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill the three rows of every frame."""
    table, size, width = tables[0], tables[0].size, tables[0].width
    shifts, top = 0.0, largest(full(entries, 0.0))
    for frame in range(length):
        row, spans = frame * width, min(longest, frame + 1)
        shifts += rows.centre(emissions + frame * size, size, shifted + row)
        shifts += top
        offset = top
        if frame:
            offset = sums.push(table, endings + (row - width), entries + row) + starts[frame]
        leading = full(entries, -inf)
        for block in range(0, width, LANES):
            at = row + block
            store(entries + at, load(entries + at if frame else initial + block) + offset)
            emitted = load(shifted + at) - top
            store(shifted + at, emitted)
            ending = full(entries, -inf)
            # Given labels forbid most vectors outright.
            if bits(emitted > -inf):
                best, running = _close_segments(
                    entries + at, shifted + at, durations + block, width, spans, closed
                )
                summed = full(entries, 0.0)
                for age in range(spans):
                    summed += exp(load(closed + age * LANES) - best)
                ending, leading = log(summed) + best, maximum(leading, running)
            store(endings + at, ending)
        top = largest(leading)
        if top == -inf:
            rows.fill(endings + (length - 1) * width, width, -inf)
            break
    log_partition[0] = shifts + rows.log_sum(endings + (length - 1) * width, width, table.sources)


def _backward(
    marginals: Pointer,
    length: int,
    tables: Pointer,
    durations: Pointer,
    longest: int,
    entries: Pointer,
    shifted: Pointer,
    endings: Pointer,
    spare: Pointer,
    duration_counts: Pointer,
    start_counts: Pointer,
) -> None:
    """Row d of `covering` is the mass of the segments that cover a frame and began d before."""
    table, size, width = tables[0], tables[0].size, tables[0].width
    window = longest * width
    mass, covered, used = spare, spare + width, spare + 2 * width
    covering = used + window
    rows.fill(used, 2 * window + width, 0.0)
    if rows.exponentiate(endings + (length - 1) * width, width, mass)[0] == -inf:
        return
    rows.normalise(mass, width)
    # Some segment covers every frame, so any departure from 1 is rounding. It is undone here for
    # the marginals, and for `covering` when the next frame reads it.
    scale = full(mass, 1.0)
    for frame in range(length - 1, -1, -1):
        whole = full(mass, 0.0)
        for block in range(0, width, LANES):
            at, summed = frame * width + block, full(mass, 0.0)
            if bits(load(shifted + at) > -inf):
                emitted, ending, ended = summed, load(endings + at), load(mass + block)
                for age in range(min(longest, frame + 1)):
                    back, place = at - age * width, age * width + block
                    emitted += load(shifted + back)
                    score = load(entries + back) + emitted + load(durations + place)
                    share = exp(score - ending) * ended
                    store(used + place, load(used + place) + share)
                    share = multiply_add(load(covering + (place + width)), scale, share)
                    store(covering + place, share)
                    summed += share
            else:
                store(covering + block, 0.0)
            store(covered + block, summed)
            whole += summed
        scale = 1.0 / full(mass, total(whole))
        started = full(mass, 0.0)
        for block in range(0, width, LANES):
            marginal, starting = load(covered + block) * scale, load(covering + block) * scale
            store_some(marginals + (frame * size + block), marginal, size - block)
            store(covered + block, starting)
            started += starting
        start_counts[frame] = total(started)
        if frame:
            sums.pull(table, endings + (frame - 1) * width, covered, mass)
        if frame % CHUNK == 0:
            for place in range(0, window, LANES):
                store(duration_counts + place, load(duration_counts + place) + load(used + place))
                store(used + place, 0.0)
    sums.tally(table)
