"""The semi-Markov model. Transitions are (1 or batch, from, to); durations (1 or batch, D, N).

Three rows are kept for each frame: the score of entering a segment there, the emissions less a
shift that keeps scores near 0, and the score of ending a segment there. Viterbi sums a segment's
score from its last frame backwards wherever it is needed, so it always rounds alike.

The sums keep, for each label, a window of the open segments as multiples of exp(level). A frame
then takes two exponentials for each label, not one for each duration. The window is built afresh
from the three rows every few frames, and whenever underflow may have spoilt a sum.
"""

from math import inf

import torch
from torch import Tensor

from chordnet.structure.kernels.cpu import rows, sums
from chordnet.structure.kernels.cpu.elementary import exp, log, trusted
from chordnet.structure.kernels.cpu.launch import launch
from chordnet.structure.kernels.cpu.layout import (
    CHUNK,
    LANES,
    Scratch,
    Tables,
    large_empty,
    linear_weights,
    padded,
    panels,
    width_of,
)
from chordnet.structure.kernels.cpu.vectors import (
    Pointer,
    Vector,
    bits,
    full,
    helper,
    inlined,
    largest,
    load,
    load_some,
    maximum,
    multiply_add,
    store,
    store_some,
    total,
    where,
)

_REBUILD = 16  # frames


def viterbi(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> list[Tensor]:
    """Labels, and spans: the duration of the segment that ends at each frame, or 0."""
    batch, frames, size = emissions.shape
    initial, transitions, durations, starts = (each.double() for each in scores)
    longest, width = durations.shape[1], width_of(size)
    tables = (padded(initial), panels(transitions), padded(durations), starts, longest, size, width)
    spare = Scratch(3 * frames * width, torch.float64)
    path = [lengths.new_full((batch, frames), value) for value in (-1, 0)]
    launch(_viterbi, emissions.double(), lengths, *tables, spare, *path)
    return path


def forward(emissions: Tensor, lengths: Tensor, *scores: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The log-partition, and the entries, shifted emissions and endings for `backward`."""
    (batch, frames, _), (initial, transitions, durations, starts) = emissions.shape, scores
    table, longest = Tables(transitions[:, None], batch, False), durations.shape[1]
    saved = list(large_empty(emissions, 3, batch, frames, table.width))
    total = emissions.new_empty(batch, dtype=torch.float64)
    given = (padded(initial), table, _with_weights(durations), starts, longest)
    spare = Scratch((2 * longest + 1) * table.width, emissions.dtype)
    launch(_forward, emissions, lengths, *given, spare, *saved, total)
    return total, saved


def backward(
    saved: list[Tensor], count: bool, emissions: Tensor, lengths: Tensor, *scores: Tensor
) -> list[Tensor]:
    """The marginals, and the expected moves, durations and starts."""
    (batch, frames, size), (_, transitions, durations, _) = emissions.shape, scores
    table, longest = Tables(transitions[:, None], batch, count), durations.shape[1]
    marginals, started = emissions.new_zeros(emissions.shape), emissions.new_zeros(batch, frames)
    lasting = emissions.new_zeros(batch, longest, table.width, dtype=torch.float64)
    spare = Scratch(((_REBUILD + 3) * (longest + 1) + 1) * table.width, emissions.dtype)
    given = (table, _with_weights(durations), longest)
    launch(_backward, marginals, lengths, *given, *saved, spare, lasting, started)
    return [marginals, table.counts.flatten(1, 2), lasting[..., :size], started]


def _with_weights(durations: Tensor) -> Tensor:
    """(·, 2 D + 1, width): the durations, then exp(durations - peaks), then the peaks."""
    durations = padded(durations)
    peaks = durations.amax(1, keepdim=True)
    return torch.cat([durations, linear_weights(durations, peaks), peaks], 1)


@inlined
def _best_segments(
    entries: Pointer, shifted: Pointer, durations: Pointer, width: int, ages: int
) -> tuple[Vector, Vector]:
    """For a vector of labels, the best segment that ends here, with its duration and without."""
    emitted = full(entries, 0.0)
    best = best_running = full(entries, -inf)
    for age in range(ages):
        emitted += load(shifted + -age * width)
        running = load(entries + -age * width) + emitted
        best = maximum(best, running + load(durations + age * width))
        best_running = maximum(best_running, running)
    return best, best_running


@helper
def _close_segments(
    entries: Pointer,
    shifted: Pointer,
    durations: Pointer,
    width: int,
    longest: int,
    frame: int,
    window: Pointer,
    terms: Pointer,
) -> tuple[Vector, Vector]:
    """Move a vector of labels' window, whose last row is the level, on to `frame`.

    The segments that end here score log(terms) + offset. Returns the terms' sum and the offset.
    """
    weights, held, level = durations + longest * width, window + longest * LANES, load(shifted)
    summed = full(entries, 0.0)
    if not bits(level > -inf):  # Given labels forbid most vectors outright.
        store(held, level)
        return summed, level
    if frame % _REBUILD:
        top = maximum(load(held), load(entries))
        kept, newest = exp(load(held) - top), exp(load(entries) - top)
        for age in range(longest - 1, -1, -1):
            share = load(window + (age - 1) * LANES) * kept if age else newest
            term = share * load(weights + age * width)
            store(window + age * LANES, share)
            store(terms + age * LANES, term)
            summed += term
        store(held, level + top)
        offset = level + top + load(weights + longest * width)
        if not bits((summed < trusted(summed)) & (offset > -inf)):
            return summed, offset
    offset, level = _best_segments(entries, shifted, durations, width, min(longest, frame + 1))
    emitted = summed = full(entries, 0.0)
    for age in range(longest):
        running = full(entries, -inf)
        if age <= frame:
            emitted += load(shifted + -age * width)
            running = load(entries + -age * width) + emitted
        term = exp(running + load(durations + age * width) - offset)
        store(window + age * LANES, exp(running - level))
        store(terms + age * LANES, term)
        summed += term
    store(held, level)
    return summed, offset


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
    endings = shifted + length * width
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
            best, running = _best_segments(
                entries + at, shifted + at, durations + block, width, ages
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
    terms: Pointer,
    entries: Pointer,
    shifted: Pointer,
    endings: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill the three rows of every frame."""
    table, size, width = tables[0], tables[0].size, tables[0].width
    shifts, top, windows = 0.0, largest(full(entries, 0.0)), terms + longest * width
    rows.fill(windows, (longest + 1) * width, 0.0)
    for frame in range(length):
        row = frame * width
        shifts += rows.centre(emissions + frame * size, size, shifted + row)
        shifts += top
        offset = top
        if frame:
            offset = sums.push(table, endings + (row - width), entries + row) + starts[frame]
        leading = full(entries, -inf)
        for block in range(0, width, LANES):
            at = row + block
            store(entries + at, load(entries + at if frame else initial + block) + offset)
            store(shifted + at, load(shifted + at) - top)
            window = windows + block * (longest + 1)
            summed, level = _close_segments(
                entries + at, shifted + at, durations + block, width, longest, frame, window, terms
            )
            store(endings + at, log(summed) + level)
            leading = maximum(leading, load(window + longest * LANES))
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
    area, mass, covered, used = longest * width, spare, spare + width, spare + 2 * width
    covering, windows, replayed = used + area, used + 2 * area + width, used + 3 * area + 2 * width
    rows.fill(used, 3 * area + 2 * width, 0.0)
    if rows.exponentiate(endings + (length - 1) * width, width, mass)[0] == -inf:
        return
    rows.normalise(mass, width)
    # Some segment covers every frame, so any departure from 1 is rounding. It is undone here for
    # the marginals, and for `covering` when the next frame reads it.
    scale = full(mass, 1.0)
    for frame in range(length - 1, -1, -1):
        whole, first = full(mass, 0.0), frame - frame % _REBUILD
        for block in range(0, width, LANES):
            own = replayed + block * (longest + 1) * _REBUILD
            # Windows only move forwards, so a stretch's terms are worked out on reaching its end.
            if frame == length - 1 or frame == first + _REBUILD - 1:
                for again in range(first, frame + 1):
                    at, terms = again * width + block, own + (again - first) * (longest + 1) * LANES
                    given = (entries + at, shifted + at, durations + block, width, longest, again)
                    closed = _close_segments(*given, windows + block * (longest + 1), terms)[0]
                    store(terms + longest * LANES, closed)
            terms, summed = own + (frame - first) * (longest + 1) * LANES, full(mass, 0.0)
            if bits(load(shifted + (frame * width + block)) > -inf):
                closed = load(terms + longest * LANES)
                ended = where(closed >= trusted(closed), load(mass + block) / closed, 0.0)
                for age in range(longest):
                    share, place = load(terms + age * LANES) * ended, age * width + block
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
            for place in range(0, area, LANES):
                store(duration_counts + place, load(duration_counts + place) + load(used + place))
                store(used + place, 0.0)
    sums.tally(table)
