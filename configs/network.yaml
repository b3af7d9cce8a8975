# The shipped model. docs/model-card.md has the command that trains it.
vocabulary: full
front_end: nnls
emission: {kind: network, channels: 24}
structure: {kind: chain, tying: constant}
decoding: {interpolate: true, triad_weight: 0.6}
training:
  loss: frame
  optimizer: muon
  learning_rate: 0.006
  weight_decay: 0.1
  max_epochs: 30
  patience: 30
  batch_frames: 3840
  crop_frames: 1280
augmentation: {tempo: 0.25, excerpts: 1, timbre: 0.8, masking: 0.05}
