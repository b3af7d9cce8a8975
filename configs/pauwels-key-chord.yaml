# Pauwels, Martens and Leman: local keys and chords together, 24 keys by 48 triads.
# --loss crf learns the four weights; `chordnet reproduce pauwels` searches for them.
vocabulary: triads
front_end: {kind: comb, power: 0.4, decay: 0.3}
grid: {kind: timed, seconds: 0.22}
features: [chroma]
emission: two-gaussians
structure: {kind: key-chord, changes: counted, alpha: 4, delta: 2, mu: 2, kappa: 0.5}
decoding: {no_chord_cost: 0.5}
training: {loss: ml, max_epochs: 0, calibrate: false, batch_frames: 1024, crop_frames: 128}
