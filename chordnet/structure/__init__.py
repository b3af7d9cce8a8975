"""Exact inference in chains and semi-Markov models, on batches of long sequences.

Every model is a distribution over label sequences with the verbs of `Distribution`.

Conventions: tensors are batch-first. Scores are unnormalised log-scores, and -inf forbids a
label or a move. Transitions are indexed `[from, to]`. Whatever lies past a sequence's length is
never read; there, returned labels are -1 and marginals are 0. Of paths that tie, the one with the
lowest last label wins, then the lowest label before it, and so on.
"""

from chordnet.structure.chain import Chain
from chordnet.structure.distribution import Distribution
from chordnet.structure.factored import FactoredChain
from chordnet.structure.mixture import Mixture
from chordnet.structure.second_order import SecondOrderChain
from chordnet.structure.semi_markov import SemiMarkov

__all__ = ["Chain", "Distribution", "FactoredChain", "Mixture", "SecondOrderChain", "SemiMarkov"]
