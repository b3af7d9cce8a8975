# Su: a hidden Markov model over a codebook of chroma vectors, trained by counting.
extends: su-templates
grid: {kind: fixed, frames: 2}
features:
  - {kind: compress, law: log, gamma: 300}
  - chroma
  - {kind: normalise, norm: euclidean}
emission: {kind: codebook, tied: true, symbols: 1024, smoothing: 3}
structure: {kind: chain, tying: none}
decoding: {no_chord_cost: 0.5}
training: {learning_rate: 0.02}
