# Chen's regression chroma of a loudness spectrum, Weller's context, a linear scorer and a chain.
vocabulary: majmin
front_end: {kind: spectrum, range_db: 60}
grid: {kind: fixed, frames: 2}
features: [regression-chroma]
context: +2-2
emission: linear
structure: chain
decoding: {interpolate: true, no_chord_cost: 0.2}
training: {loss: crf, max_epochs: 20, patience: 20, average: 0.5, batch_frames: 2048, crop_frames: 256}
