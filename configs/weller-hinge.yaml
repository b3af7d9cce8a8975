# Weller, Ellis and Jebara: the structured support vector machine, with their best context.
extends: weller-hmm
context: Q+2-0
# The problem is convex, so the starting point only saves steps. The transitions start even.
emission: {kind: linear, tied: false, head_start: 0.15}
structure: {smoothing: 1.0e+9}
training:
  loss: hinge
  c: 3000
  max_epochs: 40
  patience: 40
  optimizer: muon
  learning_rate: 0.12
  batch_frames: 2048
  crop_frames: 64
