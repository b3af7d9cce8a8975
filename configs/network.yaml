# The shipped model. docs/model-card.md has the command that trains it.
vocabulary: full
front_end: nnls
emission: network
structure: {kind: chain, tying: constant}
training:
  loss: frame
  optimizer: muon
  learning_rate: 0.02
  weight_decay: 0.05
  max_epochs: 40
  patience: 40
  batch_frames: 2560
  crop_frames: 1280
augmentation: {tempo: 0.25, excerpts: 1, timbre: 1, masking: 0.05}
