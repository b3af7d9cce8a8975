# Lee, section 7.2: a smoothed second-order model on beats.
extends: lee-tonal-centroid
grid: beats
structure: second-order
