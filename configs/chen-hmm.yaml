# Chen et al.: regression chroma with the bass as a tonnetz, one Gaussian a chord, on beats.
# Their Bayes classifiers are `structure: framewise`, with `majority: 15` or `stay: 3`.
vocabulary: majmin
front_end: {kind: spectrum, range_db: 45}
grid: beats
features: [regression-chroma, bass-tonnetz]
emission: {kind: gaussian, covariance: full, tied: false, floor: 0.02}
structure: {kind: chain, tying: none}
decoding: {no_chord_cost: 1.5}
training: {loss: ml, max_epochs: 0, calibrate: false, learning_rate: 0.003}
