# Lee, chapter 5: one-against-one support vector machines in place of the Gaussians.
extends: lee-tonal-centroid
vocabulary: majmindim
emission: svm
