"""The numba sources. A kernel solves one item of a batch, given pointers to its rows.

Rows of scores are padded with -inf from `size` labels to `width`, a whole number of vectors.
Emissions and marginals, which belong to the caller, are not padded.
"""
