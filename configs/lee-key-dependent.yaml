# Lee, section 4.2: 24 models, of which the likeliest names the key.
extends: lee-tonal-centroid
structure: key-dependent
