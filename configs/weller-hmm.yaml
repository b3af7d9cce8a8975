# Weller, Ellis and Jebara: the LabROSA baseline, one full Gaussian for each quality, on beats.
# --set decoding.method=posterior gives their MaxGamma decoding.
vocabulary: majmin
front_end: {kind: constant-q, hop: 1024, lowest: 33, power: 0.4, width: 1.6}
grid: beats
features: [chroma, {kind: normalise, norm: max}]
emission: {kind: gaussian, covariance: full, tied: true, floor: 0.1}
structure: {kind: chain, tying: none, smoothing: 1}
decoding: {no_chord_cost: 0.3}
training: {loss: ml, max_epochs: 0, calibrate: false, learning_rate: 0.003}
