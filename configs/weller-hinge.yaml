# Weller, Ellis and Jebara: the structured support vector machine, with their best context.
extends: weller-hmm
context: Q+2-0
emission: {kind: linear, tied: false}
training:
  loss: hinge
  c: 1000
  max_epochs: 40
  patience: 40
  learning_rate: 0.05
  batch_frames: 1024
  crop_frames: 256
