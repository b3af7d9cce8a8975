"""Viterbi and forward-backward as ONNX `Scan` loops."""

from onnxscript import graph, script

from chordnet.export.onnx.opset import (
    Doubles,
    Integers,
    count,
    loops,
    op,
)


@script(loops, default_opset=op)
def best_endings(
    emissions: Doubles, transitions: Doubles, durations: Doubles, starts: Doubles
) -> tuple[Doubles, Doubles, Doubles, Integers]:
    """Two final states, then (frames, labels): the best score of a segment that ends there, and
    its duration less 1. Row d of `running` is the segment that began d frames ago.
    """

    @graph()
    def step(
        entering: Doubles, running: Doubles, emitted: Doubles, start: Doubles
    ) -> tuple[Doubles, Doubles, Doubles, Integers]:
        older = op.Slice(running, [0], [-1])
        extended = op.Concat(op.Unsqueeze(entering + start, [0]), older, axis=0) + emitted
        closed = extended + durations
        ending = op.ReduceMax(closed, [0], keepdims=0)
        onward = op.ReduceMax(op.Unsqueeze(ending, [1]) + transitions, [0], keepdims=0)
        return onward, extended, ending, op.ArgMax(closed, keepdims=0)

    zeros = op.Gather(durations, 0) * 0.0
    last_entering, last_running, endings, ages = op.Scan(
        zeros, durations * 0.0 - 1e30, emissions, starts, body=step, num_scan_inputs=2
    )
    return last_entering, last_running, endings, ages


@script(loops, default_opset=op)
def backtrace(
    endings: Doubles, ages: Integers, transitions: Doubles
) -> tuple[Integers, Integers, Doubles, Integers]:
    """Three final states, then (frames,) labels."""

    @graph()
    def step(
        label: Integers, left: Integers, moves: Doubles, ending: Doubles, age: Integers
    ) -> tuple[Integers, Integers, Doubles, Integers]:
        ends_here = left == 0
        current = op.Where(ends_here, op.ArgMax(ending + moves, keepdims=0), label)
        remaining = op.Where(ends_here, op.Gather(age, current), left - 1)
        return current, remaining, op.Gather(transitions, current, axis=1), op.Identity(current)

    none = op.Constant(value_int=0)
    first_label, first_left, first_moves, labels = op.Scan(
        none,
        none,
        op.Gather(transitions, 0) * 0.0,
        endings,
        ages,
        body=step,
        num_scan_inputs=2,
        scan_input_directions=[1, 1],
        scan_output_directions=[1],
    )
    return first_label, first_left, first_moves, labels


@script(loops, default_opset=op)
def viterbi(
    emissions: Doubles, transitions: Doubles, durations: Doubles, starts: Doubles
) -> Integers:
    """(frames,) labels of the best segmentation."""
    _a, _b, endings, ages = best_endings(emissions, transitions, durations, starts)
    _c, _d, _e, labels = backtrace(endings, ages, transitions)
    return labels


@script(loops, default_opset=op)
def summed_endings(
    emissions: Doubles, transitions: Doubles, durations: Doubles, starts: Doubles
) -> tuple[Doubles, Doubles, Doubles]:
    """As `best_endings` with sums, for several duration models: only the three final states."""
    weights = op.Exp(transitions)

    @graph()
    def step(
        entering: Doubles, running: Doubles, ended: Doubles, emitted: Doubles, start: Doubles
    ) -> tuple[Doubles, Doubles, Doubles]:
        older = op.Slice(running, [0], [-1], [1])
        extended = op.Concat(op.Unsqueeze(entering + start, [1]), older, axis=1) + emitted
        ending = op.ReduceLogSumExp(extended + durations, [1], keepdims=0)
        peak = op.ReduceMax(ending, [1])
        return op.Log(op.MatMul(op.Exp(ending - peak), weights)) + peak, extended, ending

    zeros = op.Gather(durations, 0, axis=1) * 0.0
    last_entering, last_running, last_ending = op.Scan(
        zeros, durations * 0.0 - 1e30, zeros, emissions, starts, body=step, num_scan_inputs=2
    )
    return last_entering, last_running, last_ending


@script(loops, default_opset=op)
def by_likeliest(
    emissions: Doubles, transitions: Doubles, durations: Doubles, starts: Doubles
) -> Integers:
    """`viterbi` under the likeliest of (models, longest, labels) durations."""
    _a, _b, ending = summed_endings(emissions, transitions, durations, starts)
    likeliest = op.ArgMax(op.ReduceLogSumExp(ending, [1], keepdims=0), keepdims=0)
    return viterbi(emissions, transitions, op.Gather(durations, likeliest), starts)


@script(loops, default_opset=op)
def arriving(emissions: Doubles, transitions: Doubles) -> tuple[Doubles, Doubles]:
    """The final state, then a chain's forward scores before each frame's own emission."""
    weights = op.Exp(transitions - op.ReduceMax(transitions))

    @graph()
    def step(entering: Doubles, emitted: Doubles) -> tuple[Doubles, Doubles]:
        scores = entering + emitted
        shares = op.Exp(op.Unsqueeze(scores - op.ReduceMax(scores), [0]))
        return op.Log(op.Squeeze(op.MatMul(shares, weights), [0])), op.Identity(entering)

    zeros = op.Gather(transitions, 0) * 0.0
    last, history = op.Scan(zeros, emissions, body=step, num_scan_inputs=1)
    return last, history


@script(loops, default_opset=op)
def posterior(
    emissions: Doubles, transitions: Doubles, durations: Doubles, starts: Doubles
) -> Integers:
    """(frames,): the likeliest label of each frame of a chain."""
    reverse = op.Range(count(emissions) - 1, -1, -1)
    _a, before = arriving(emissions, transitions)
    _b, after = arriving(op.Gather(emissions, reverse), op.Transpose(transitions))
    return op.ArgMax(before + emissions + op.Gather(after, reverse), axis=1, keepdims=0)
