"""The ONNX graph, with the loops that torch's exporter would unroll for one length."""

from onnxscript import graph, script

from chordnet.export.onnx.decoders import viterbi
from chordnet.export.onnx.opset import (
    TO_DOUBLE,
    TO_FLOAT,
    TO_INT64,
    Doubles,
    Floats,
    Integers,
    Strings,
    count,
    loops,
    op,
    stage,
)


@script(loops, default_opset=op)
def resampler(rate: Integers, target: Integers) -> tuple[Floats, Integers]:
    """(taps, phases): a windowed sinc for each phase of one period; and where each tap reads."""
    choices = op.Range(128, 641, 1)
    steps = (choices * rate + target / 2) / target
    errors = op.Cast(op.Abs(steps * target - choices * rate), to=TO_FLOAT)
    best = op.ArgMin(errors / op.Cast(choices, to=TO_FLOAT), keepdims=0)
    up = op.Gather(choices, best)
    down = op.Gather(steps, best)
    cutoff = 0.95 * op.Min(op.Cast(target, to=TO_FLOAT) / op.Cast(rate, to=TO_FLOAT), 1.0)
    reach = op.Cast(32.0 / cutoff, to=TO_INT64) + 1
    taps = op.Range(-reach, down + reach, 1)
    # Whole numbers keep the phase exact.
    lags = op.Unsqueeze(taps, [1]) * up - op.Range(0, up, 1) * down
    lobes = op.Cast(lags, to=TO_FLOAT) / op.Cast(up, to=TO_FLOAT) * cutoff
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
    hops = (duration - 1e-4) * op.Cast(target, to=TO_DOUBLE) / op.Cast(hop, to=TO_DOUBLE)
    frames = op.Max(op.Cast(op.Ceil(hops), to=TO_INT64), 1)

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
def transcribe(samples: Floats, rate: Integers) -> tuple[Doubles, Doubles, Strings]:
    transitions, durations, key_transitions, key_durations, names = stage.Tables()
    duration = op.Cast(op.Shape(samples), to=TO_DOUBLE) / op.Cast(rate, to=TO_DOUBLE)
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
