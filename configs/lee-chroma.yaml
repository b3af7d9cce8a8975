# Lee, chapter 3: diagonal Gaussians, tied across roots, on a tuned constant-Q chroma.
# --vocabulary majmindim gives his 36 states in place of 24.
vocabulary: majmin
front_end: {kind: constant-q, hop: 1024, lowest: 33, width: 1.6}
grid: {kind: timed, seconds: 0.186}
features: [chroma, {kind: normalise, norm: euclidean}]
emission: {kind: gaussian, covariance: diagonal, tied: true, floor: 0.4}
structure: {kind: chain, tying: none}
decoding: {no_chord_cost: 1}
training: {loss: ml, max_epochs: 0, calibrate: false, learning_rate: 0.003}
