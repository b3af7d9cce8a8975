"""The recursions in plain torch: readable, differentiable, scriptable, and for any device.

A forward pass keeps log-scores and subtracts their peak at every frame, so that their precision
does not decay with length. A backward pass needs no second set of scores: it hands each frame's
posterior mass back to the frame before, in proportion to what each predecessor contributed.
"""
