"""Structures score sequences of labels. `STRUCTURES` names them for configs."""

from chordnet.model.structures.base import Decoded, Structure
from chordnet.model.structures.chain import ChordChain
from chordnet.model.structures.semi_markov import ChordSemiMarkov

STRUCTURES: dict[str, type[Structure]] = {
    "chain": ChordChain,
    "semi-markov": ChordSemiMarkov,
}

__all__ = ["STRUCTURES", "Decoded", "Structure"]
