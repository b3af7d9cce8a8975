# Lee's idea with a small network: it learns from synthesized audio alone.
vocabulary: majmin
front_end: nnls
emission: {kind: network, channels: 16, early: [1, 2], core: [1, 2, 4], late: [1]}
structure: {kind: chain, tying: constant}
decoding: {interpolate: true}
training:
  loss: frame
  optimizer: muon
  learning_rate: 0.01
  weight_decay: 0.1
  max_epochs: 8
  patience: 100
  batch_frames: 2048
  crop_frames: 256
# Real mixes are far muddier than rendered ones.
augmentation: {tempo: 0.25, timbre: 1.5, masking: 0.05}
