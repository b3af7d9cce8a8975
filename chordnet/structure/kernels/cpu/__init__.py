"""The recursions on the CPU, compiled by numba.

The modules here lay tensors out and launch kernels. The kernels themselves are in `jit`, which is
imported, and numba with it, only to compile one that is not yet cached.
"""
