"""Structures score sequences of labels. `STRUCTURES` names them for configs."""

from chordnet.model.decoders.adaptive import AdaptiveChain
from chordnet.model.decoders.base import Decoded, Structure
from chordnet.model.decoders.chain import ChordChain
from chordnet.model.decoders.durations import DurationModels
from chordnet.model.decoders.framewise import Framewise
from chordnet.model.decoders.genre import GenreChains
from chordnet.model.decoders.guided import GuidedSemiMarkov
from chordnet.model.decoders.key_chord import KeyChord
from chordnet.model.decoders.key_dependent import KeyDependent
from chordnet.model.decoders.second_order import SecondOrder
from chordnet.model.decoders.semi_markov import ChordSemiMarkov

STRUCTURES: dict[str, type[Structure]] = {
    "chain": ChordChain,
    "semi-markov": ChordSemiMarkov,
    "guided": GuidedSemiMarkov,
    "framewise": Framewise,
    "durations": DurationModels,
    "second-order": SecondOrder,
    "adaptive": AdaptiveChain,
    "key-dependent": KeyDependent,
    "genre": GenreChains,
    "key-chord": KeyChord,
}

__all__ = ["STRUCTURES", "Decoded", "Structure"]
