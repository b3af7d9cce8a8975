# Lee, chapter 3: the same model on the six-dimensional tonal centroid.
extends: lee-chroma
features: [chroma, tonal-centroid]
decoding: {no_chord_cost: 1.25}
