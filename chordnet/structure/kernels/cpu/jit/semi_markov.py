"""The semi-Markov model. Durations are (longest, width).

Three rows are kept for each frame: the score of entering a segment there, the emissions less a
shift that keeps scores near 0, and the score of ending a segment there. A segment's score is
summed from its last frame backwards wherever it is needed, so it always rounds alike.
"""

from math import inf

from chordnet.structure.kernels.cpu.jit.compiler import compiled, inlined
from chordnet.structure.kernels.cpu.jit.elementary import exp, log
from chordnet.structure.kernels.cpu.jit.maxima import best_arrivals, best_source, first_reaching
from chordnet.structure.kernels.cpu.jit.rows import (
    centre,
    exponentiate,
    fill,
    log_sum,
    normalise,
    peak,
)
from chordnet.structure.kernels.cpu.jit.sums import pull, push, tally
from chordnet.structure.kernels.cpu.jit.vectors import (
    Pointer,
    Vector,
    bits,
    full,
    largest,
    load,
    load_some,
    maximum,
    multiply_add,
    store,
    store_some,
    total,
)
from chordnet.structure.kernels.cpu.layout import CHUNK, LANES, Table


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


@compiled
def viterbi(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    transitions: Pointer,
    durations: Pointer,
    longest: int,
    size: int,
    width: int,
    entries: Pointer,
    shifted: Pointer,
    endings: Pointer,
    closed: Pointer,
    labels: Pointer,
    spans: Pointer,
) -> None:
    """Write the labels, and each segment's duration at its last frame."""
    top = 0.0
    for frame in range(length):
        leading = full(entries, -inf)
        for block in range(0, width, LANES):
            at = frame * width + block
            if frame:
                before = endings + (frame - 1) * width
                store(entries + at, best_arrivals(before, 1, transitions + block, width, size))
            else:
                store(entries + at, load(initial + block))
            store(shifted + at, load_some(emissions + (frame * size + block), size - block) - top)
            best, running = _close_segments(
                entries + at,
                shifted + at,
                durations + block,
                width,
                min(longest, frame + 1),
                closed,
            )
            store(endings + at, best)
            leading = maximum(leading, running)
        top = largest(leading)
        if top == -inf:
            return
    frame = length - 1
    top = peak(endings + frame * width, width)
    if top == -inf:
        return
    label = first_reaching(endings + frame * width, width, 0.0, top)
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
            label = best_source(endings + frame * width, 1, transitions + label, width, size)[0]


@compiled
def forward(
    emissions: Pointer,
    length: int,
    initial: Pointer,
    table: Table,
    durations: Pointer,
    longest: int,
    closed: Pointer,
    entries: Pointer,
    shifted: Pointer,
    endings: Pointer,
    log_partition: Pointer,
) -> None:
    """Fill the three rows of every frame."""
    size, width = table.size, table.width
    shifts, top = 0.0, largest(full(entries, 0.0))
    for frame in range(length):
        row, spans = frame * width, min(longest, frame + 1)
        shifts += centre(emissions + frame * size, size, shifted + row)
        shifts += top
        offset = push(table, endings + (row - width), entries + row) if frame else top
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
            fill(endings + (length - 1) * width, width, -inf)
            break
    log_partition[0] = shifts + log_sum(endings + (length - 1) * width, width, table.sources)


@compiled
def backward(
    marginals: Pointer,
    length: int,
    table: Table,
    durations: Pointer,
    longest: int,
    entries: Pointer,
    shifted: Pointer,
    endings: Pointer,
    spare: Pointer,
    duration_counts: Pointer,
) -> None:
    """Row d of `covering` is the mass of the segments that cover a frame and began d before."""
    size, width = table.size, table.width
    window = longest * width
    mass, covered, used = spare, spare + width, spare + 2 * width
    covering = used + window
    fill(used, 2 * window + width, 0.0)
    if exponentiate(endings + (length - 1) * width, width, mass)[0] == -inf:
        return
    normalise(mass, width)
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
        for block in range(0, width, LANES):
            marginal = load(covered + block) * scale
            store_some(marginals + (frame * size + block), marginal, size - block)
        if frame:
            for block in range(0, width, LANES):
                store(covered + block, load(covering + block) * scale)
            pull(table, endings + (frame - 1) * width, covered, mass)
        if frame % CHUNK == 0:
            for place in range(0, window, LANES):
                store(duration_counts + place, load(duration_counts + place) + load(used + place))
                store(used + place, 0.0)
    tally(table)
