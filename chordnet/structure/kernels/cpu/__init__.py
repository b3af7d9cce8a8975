"""The recursions on the CPU. numba compiles each kernel when it is first launched.

A kernel solves one item of a batch, given pointers to its rows. Rows of scores are padded with -inf
from `size` labels to `width`, a whole number of vectors. Emissions and marginals, which belong to
the caller, are not padded.
"""
