# What train.py uses by default. NNLS chroma whitens the spectrum, so it holds up on worn records.
extends: linear
front_end: {kind: nnls, lead: 1792}
decoding: {no_chord_cost: 0}
