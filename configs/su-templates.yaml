# Su: each frame takes the chord whose template is nearest by cosine, after compression and smoothing.
vocabulary: majmin
front_end: pitches
features:
  - {kind: compress, law: log, gamma: 1000}
  - chroma
  - {kind: normalise, norm: euclidean}
  - {kind: smooth, filter: mean, frames: 14}
emission: {kind: templates, source: learnt, no_chord: flat}
structure: {kind: framewise, prior: false}
training: {loss: ml, max_epochs: 0, calibrate: false, learning_rate: 0.003}
