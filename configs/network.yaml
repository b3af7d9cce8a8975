# The shipped model. docs/model-card.md has the command that trains it.
vocabulary: extended
front_end: {kind: nnls, lead: 1792, onsets: true}
emission:
  kind: network
  channels: 24
  early: [1, 2]
  core: [1, 2, 0, 4, 0, 1, 8, 0]
  dropout: 0.1
  repeats: 4
structure: guided
decoding: {interpolate: true, key_change_cost: 20, key_profile_weight: 0.6}
training:
  loss: crf
  frame_weight: 0.2
  side_weight: 0.1
  optimizer: muon
  learning_rate: 0.006
  structure_learning_rate: 0.01
  weight_decay: 0.15
  key_weight: 0.4
  max_epochs: 20
  patience: 20
  average: 0.3
  batch_frames: 3840
  crop_frames: 2560
augmentation: {tempo: 0.25, excerpts: 1.5, timbre: 0.8, masking: 0.05, modulation: 0.1}
