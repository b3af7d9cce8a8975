# Su: a hidden Markov model over a codebook of chroma vectors, trained by counting.
extends: su-templates
features:
  - chroma
  - {kind: compress, law: log, gamma: 10}
  - {kind: normalise, norm: euclidean}
emission: codebook
structure: {kind: chain, tying: none}
training: {learning_rate: 0.02}
