"""The loops of the ONNX file, which torch's exporter would unroll for one length.

This is onnxscript: each function is translated, not run. `stage.Name` calls a part that
`onnx_model` exported from torch, or one of the alternatives here that it chose.
"""

from typing import TYPE_CHECKING, Any

from onnx import TensorProto
from onnxscript import DOUBLE, FLOAT, INT64, STRING, graph, opset20, script
from onnxscript.values import Opset

if TYPE_CHECKING:
    Floats = Any
    Doubles = Any
    Integers = Any
    Strings = Any
else:
    Floats, Doubles, Integers, Strings = FLOAT[...], DOUBLE[...], INT64[...], STRING[...]

op: Any = opset20
stage: Any = Opset("chordnet.stage", 1)
loops = Opset("chordnet.loops", 1)
_FLOAT, _DOUBLE, _INT64 = TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.INT64


@script(loops, default_opset=op)
def count(values: Floats) -> Integers:
    """The length of the first axis, as a scalar."""
    return op.Squeeze(op.Shape(values, end=1))


@script(loops, default_opset=op)
def resampler(rate: Integers, target: Integers) -> tuple[Floats, Integers]:
    """(taps, phases): a windowed sinc for each phase of one period; and where each tap reads."""
    choices = op.Range(128, 641, 1)
    steps = (choices * rate + target / 2) / target
    errors = op.Cast(op.Abs(steps * target - choices * rate), to=_FLOAT)
    best = op.ArgMin(errors / op.Cast(choices, to=_FLOAT), keepdims=0)
    up = op.Gather(choices, best)
    down = op.Gather(steps, best)
    cutoff = 0.95 * op.Min(op.Cast(target, to=_FLOAT) / op.Cast(rate, to=_FLOAT), 1.0)
    reach = op.Cast(32.0 / cutoff, to=_INT64) + 1
    taps = op.Range(-reach, down + reach, 1)
    # Whole numbers keep the phase exact.
    lags = op.Unsqueeze(taps, [1]) * up - op.Range(0, up, 1) * down
    lobes = op.Cast(lags, to=_FLOAT) / op.Cast(up, to=_FLOAT) * cutoff
    angles = 3.14159265 * op.Max(op.Abs(lobes), 1e-6)
    taper = op.Min(angles / 32.0, 3.14159265)
    blackman = 0.42 + 0.5 * op.Cos(taper) + 0.08 * op.Cos(2.0 * taper)
    return cutoff * blackman * op.Sin(angles) / angles, taps


@script(loops, default_opset=op)
def analyse(samples: Floats, rate: Integers, duration: Doubles) -> Floats:
    """Resample, and run the front end's `analyse` on a chunk of frames at a time."""
    target, hop, lead, chunk, span, first_block = stage.Spectrum()
    kernel, taps = resampler(rate, target)
    up = op.Gather(op.Shape(kernel), 1)
    length = count(samples)
    resampled_length = (length * target + rate / 2) / rate
    offset = op.ReduceMean(op.Slice(samples, [0], op.Unsqueeze(first_block, [0])), keepdims=0)
    hops = (duration - 1e-4) * op.Cast(target, to=_DOUBLE) / op.Cast(hop, to=_DOUBLE)
    frames = op.Max(op.Cast(op.Ceil(hops), to=_INT64), 1)

    @graph()
    def piece(first: Integers) -> Floats:
        positions = op.Range(0, span, 1) + first * hop - lead
        periods = op.Max(first * hop - lead, 0) / up + op.Range(0, span / up + 2, 1)
        sources = op.Unsqueeze((periods * up * rate + target / 2) / target, [1]) + taps
        held = op.Clip(sources, 0, length - 1)
        windows = (op.Gather(samples, held) - offset) * op.CastLike(held == sources, kernel)
        resampled = op.Reshape(op.MatMul(windows, kernel), [-1])
        heard = op.Gather(resampled, op.Max(positions - op.Gather(periods, 0) * up, 0))
        inside = op.And(positions >= 0, positions < resampled_length)
        return stage.Analyse(heard * op.CastLike(inside, kernel))

    rows = op.Scan(op.Range(0, op.Squeeze(frames), chunk), body=piece, num_scan_inputs=1)
    return op.Slice(op.Flatten(rows, axis=2), [0], frames)


@script(loops, default_opset=op)
def score_whole(values: Floats) -> Floats:
    return stage.Scoring(values, op.Shape(values, end=1))


@script(loops, default_opset=op)
def score_in_windows(values: Floats) -> Floats:
    """As `Network.forward`, with every piece padded to one length."""
    window, margin = stage.Window()
    frames = count(values)

    @graph()
    def piece(start: Integers) -> Floats:
        first = op.Max(start - margin, 0)
        rows = op.Min(first + op.Range(0, window + 2 * margin, 1), frames - 1)
        length = op.Min(start + window + margin, frames) - first
        scored = stage.Scoring(op.Gather(values, rows), op.Unsqueeze(length, [0]))
        return op.Gather(scored, start - first + op.Range(0, window, 1))

    pieces = op.Scan(op.Range(0, frames, window), body=piece, num_scan_inputs=1)
    return op.Slice(op.Flatten(pieces, axis=2), [0], op.Shape(values, end=1))


@script(loops, default_opset=op)
def best_endings(
    emissions: Doubles, transitions: Doubles, durations: Doubles
) -> tuple[Doubles, Doubles, Doubles, Integers]:
    """Two final states, then (frames, labels): the best score of a segment that ends there, and
    its duration less 1. Row d of `running` is the segment that began d frames ago.
    """

    @graph()
    def step(
        entering: Doubles, running: Doubles, emitted: Doubles
    ) -> tuple[Doubles, Doubles, Doubles, Integers]:
        older = op.Slice(running, [0], [-1])
        extended = op.Concat(op.Unsqueeze(entering, [0]), older, axis=0) + emitted
        closed = extended + durations
        ending = op.ReduceMax(closed, [0], keepdims=0)
        onward = op.ReduceMax(op.Unsqueeze(ending, [1]) + transitions, [0], keepdims=0)
        return onward, extended, ending, op.ArgMax(closed, keepdims=0)

    zeros = op.Gather(durations, 0) * 0.0
    last_entering, last_running, endings, ages = op.Scan(
        zeros, durations * 0.0 - 1e30, emissions, body=step, num_scan_inputs=1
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
def viterbi(emissions: Floats, transitions: Doubles, durations: Doubles) -> Integers:
    """(frames,) labels of the best segmentation."""
    _a, _b, endings, ages = best_endings(op.Cast(emissions, to=_DOUBLE), transitions, durations)
    _c, _d, _e, labels = backtrace(endings, ages, transitions)
    return labels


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
def posterior(emissions: Floats, transitions: Doubles, durations: Doubles) -> Integers:
    """(frames,): the likeliest label of each frame of a chain."""
    wide = op.Cast(emissions, to=_DOUBLE)
    reverse = op.Range(count(emissions) - 1, -1, -1)
    _a, before = arriving(wide, transitions)
    _b, after = arriving(op.Gather(wide, reverse), op.Transpose(transitions))
    return op.ArgMax(before + wide + op.Gather(after, reverse), axis=1, keepdims=0)


@script(loops, default_opset=op)
def transcribe(samples: Floats, rate: Integers) -> tuple[Doubles, Doubles, Strings]:
    transitions, durations, key_transitions, key_durations, names = stage.Tables()
    duration = op.Cast(op.Shape(samples), to=_DOUBLE) / op.Cast(rate, to=_DOUBLE)
    values, silent = stage.Framing(analyse(samples, rate, duration))
    scores = stage.Score(values)
    path = stage.Decode(stage.Preparing(scores, silent), transitions, durations)
    keys = viterbi(stage.KeyEvidence(scores, path, duration), key_transitions, key_durations)
    previous = op.Concat([-1], op.Slice(path, [0], [-1]), axis=0)
    firsts = op.Reshape(op.NonZero(path != previous), [-1])
    frames = op.Shape(path)
    stops = op.Concat(op.Slice(firsts, [1], frames), frames, axis=0)
    starts, ends, spelt = stage.Naming(firsts, stops, scores, path, keys, duration)
    labels = op.Gather(names, spelt)
    return starts, ends, labels
