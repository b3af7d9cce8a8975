# What Weller, Ellis and Jebara leave as future work: tying, triad overlap and a non-linear kernel.
extends: weller-hinge
context: +2-0
emission: {kind: kernel, tied: true, head_start: 0.15}
structure: {tying: transposition}
training: {loss: overlap}
