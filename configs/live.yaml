# The model of `chordnet listen`. docs/listening.md has the command that trains it.
vocabulary: full
front_end: {kind: nnls, lead: 1792}
emission: causal
structure: {kind: chain, tying: constant}
decoding: {triad_weight: 0.6}
training:
  loss: frame
  optimizer: muon
  learning_rate: 0.003
  weight_decay: 0.05
  key_weight: 0.2
  max_epochs: 4
  patience: 4
  batch_frames: 4096
  crop_frames: 1024
augmentation: {tempo: 0.25, excerpts: 1.0, timbre: 0.6, masking: 0.02}
