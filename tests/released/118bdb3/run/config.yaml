vocabulary: majmin
front_end: {kind: spectrum, range_db: 45.0}
grid: {kind: fixed, frames: 2}
features:
- {kind: regression-chroma, ridge: 0.0001}
context: +1-0
emission: {kind: linear, tied: true, head_start: 0.0}
structure: {kind: chain, tying: transposition, smoothing: 0.5}
decoding: {method: viterbi, triad_weight: 0.0, interpolate: true, key_change_cost: 12.0}
training: {loss: crf, max_epochs: 1, patience: 8, optimizer: adam, learning_rate: 0.02,
  feature_learning_rate: 0.002, weight_decay: 0.0, c: null, side_weight: 0.3, key_weight: 1.0,
  average: 0.0, batch_frames: 2048, crop_frames: 256, calibrate: true, seed: 0}
augmentation: {tempo: 0.0, excerpts: 0.0, timbre: 0.0, masking: 0.0, modulation: 0.0}
