"""The ONNX graph, with the loops that torch's exporter would unroll for one length."""

from onnxscript import graph, script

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
def analyse(samples: Floats, rate: Integers, duration: Doubles) -> Floats:
    """As `FrontEnd.analyse_all`, with every chunk of one length."""
    target, hop, lead, chunk, span, opening = stage.Spectrum()
    kernel, inputs, reach = stage.Design(op.Cast(rate, to=TO_DOUBLE))
    taps = op.Range(-reach, inputs + reach, 1)
    outputs = op.Gather(op.Shape(kernel), 1)
    length = count(samples)
    offset = op.ReduceMean(op.Slice(samples, [0], op.Unsqueeze(opening, [0])), keepdims=0)
    hops = (duration - 1e-4) * op.Cast(target, to=TO_DOUBLE) / op.Cast(hop, to=TO_DOUBLE)
    frames = op.Max(op.Cast(op.Ceil(hops), to=TO_INT64), 1)

    @graph()
    def piece(first: Integers) -> Floats:
        start = first * hop - lead
        skipped = op.Mod(start, outputs)
        # Division rounds towards zero, so the half is added at a safe distance from it.
        begin = ((start - skipped + span * target) * rate + target / 2) / target - span * rate
        periods = begin + op.Range(0, span / outputs + 2, 1) * inputs
        sources = op.Unsqueeze(periods, [1]) + taps
        held = op.Clip(sources, 0, length - 1)
        windows = (op.Gather(samples, held) - offset) * op.CastLike(held == sources, kernel)
        resampled = op.Reshape(op.MatMul(windows, kernel), [-1])
        return stage.Analyse(op.Gather(resampled, skipped + op.Range(0, span, 1)))

    rows = op.Scan(op.Range(0, op.Squeeze(frames), chunk), body=piece, num_scan_inputs=1)
    return op.Slice(op.Flatten(rows, axis=2), [0], frames)


@script(loops, default_opset=op)
def in_windows(values: Floats) -> Floats:
    """As `Network.outputs`, with every piece padded to one length."""
    window, margin = stage.Window()
    frames = count(values)

    @graph()
    def piece(start: Integers) -> Floats:
        first = op.Max(start - margin, 0)
        rows = op.Min(first + op.Range(0, window + 2 * margin, 1), frames - 1)
        length = op.Min(start + window + margin, frames) - first
        scored = stage.Network(op.Gather(values, rows), op.Unsqueeze(length, [0]))
        return op.Gather(scored, start - first + op.Range(0, window, 1))

    pieces = op.Scan(op.Range(0, frames, window), body=piece, num_scan_inputs=1)
    return op.Slice(op.Flatten(pieces, axis=2), [0], op.Shape(values, end=1))


@script(loops, default_opset=op)
def search(rising: Doubles, values: Doubles, right: Integers) -> Integers:
    """As `torch.searchsorted`, by bisection."""
    size = count(rising)

    @graph()
    def step(found: Integers, stride: Integers) -> Integers:
        trial = op.Min(found + stride, size)
        probe = op.Gather(rising, trial - 1)
        passed = op.Or(probe < values, op.And(probe <= values, right > 0))
        return op.Where(passed, trial, found)

    strides = op.Cast(op.Pow(2.0, op.Cast(op.Range(24, -1, -1), to=TO_FLOAT)), to=TO_INT64)
    none = op.Cast(values * 0.0, to=TO_INT64)
    return op.Scan(none, strides, body=step, num_scan_inputs=1)


@script(loops, default_opset=op)
def transcribe(samples: Floats, rate: Integers) -> tuple[Doubles, Doubles, Strings]:
    duration = op.Cast(op.Shape(samples), to=TO_DOUBLE) / op.Cast(rate, to=TO_DOUBLE)
    starts, ends, spelt = stage.Label(analyse(samples, rate, duration), duration)
    labels = op.Gather(stage.Names(), spelt)
    return starts, ends, labels
