"""Structures score sequences of labels. `STRUCTURES` names them for configs."""

from chordnet.model.structures.adaptive import AdaptiveChain
from chordnet.model.structures.base import Decoded, Structure
from chordnet.model.structures.chain import ChordChain
from chordnet.model.structures.durations import DurationModels
from chordnet.model.structures.framewise import Framewise
from chordnet.model.structures.genre import GenreChains
from chordnet.model.structures.key_chord import KeyChord
from chordnet.model.structures.key_dependent import KeyDependent
from chordnet.model.structures.second_order import SecondOrder
from chordnet.model.structures.semi_markov import ChordSemiMarkov

STRUCTURES: dict[str, type[Structure]] = {
    "chain": ChordChain,
    "semi-markov": ChordSemiMarkov,
    "framewise": Framewise,
    "durations": DurationModels,
    "second-order": SecondOrder,
    "adaptive": AdaptiveChain,
    "key-dependent": KeyDependent,
    "genre": GenreChains,
    "key-chord": KeyChord,
}

__all__ = ["STRUCTURES", "Decoded", "Structure"]
