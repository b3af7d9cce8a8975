# Lee, section 4.3: a model for each genre of the corpus, of which the likeliest names the genre.
extends: lee-tonal-centroid
vocabulary: majmindim
emission: {kind: gaussian-mixture, components: 2, genres: 16}
structure: {kind: genre, genres: 16}
