# Lee, chapter 3: diagonal Gaussians, tied across roots, on a tuned constant-Q chroma.
# --vocabulary majmindim gives his 36 states in place of 24.
vocabulary: majmin
front_end: constant-q
grid: {kind: timed, seconds: 0.186}
features: [chroma, {kind: normalise, norm: sum}]
emission: {kind: gaussian, covariance: diagonal, tied: true}
structure: {kind: chain, tying: none}
training: {loss: ml, max_epochs: 0, calibrate: false, learning_rate: 0.003}
