# Lee, section 7.2: a smoothed second-order model on beats.
extends: lee-tonal-centroid
grid: beats
structure: second-order
decoding: {no_chord_cost: 1.6}
training: {calibrate: true}
