"""The recursions in Triton. One launch serves a batch, with one program for each item.

A program holds a frame's labels as one vector and reads tables a tile of rows at a time. Rows of
scores pass from frame to frame through global memory, with a barrier between writing and reading.
Viterbi runs in float64, as in the reference, so that all back ends find the same path.
"""
