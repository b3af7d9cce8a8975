"""Chord changes relative to a key: one table for each mode, shared by its 12 tonics."""

from collections.abc import Iterable

import torch
from torch import Tensor

from chordnet.features import Targets
from chordnet.model.decoders.counts import from_roots
from chordnet.theory import Segment, Vocabulary
from chordnet.theory.key_finding import key_of_chords


def in_every_key(tables: Tensor, roots: Tensor) -> Tensor:
    """(2, labels, labels) for C major and minor to (24, labels, labels), given `from_roots`."""
    return tables[:, roots[:, :, None], roots[:, None, :]].flatten(0, 1)


def count_relative(songs: Iterable[Targets], vocabulary: Vocabulary) -> Tensor:
    """(2, labels, labels): the moves between frames, each seen from the key of its first frame."""
    count, roots = len(vocabulary), from_roots(vocabulary)
    counts = torch.zeros(2, count, count)
    for song in songs:
        known = (song.chords[:-1] >= 0) & (song.chords[1:] >= 0)
        keys = filled_keys(song.chords, song.keys, vocabulary)[:-1][known]
        moves = (roots[keys % 12, chords[known]] for chords in (song.chords[:-1], song.chords[1:]))
        counts.index_put_((keys // 12, *moves), torch.ones(()), accumulate=True)
    return counts


def filled_keys(chords: Tensor, keys: Tensor, vocabulary: Vocabulary) -> Tensor:
    """(frames,) keys. Where the corpus gives none, the key that best fits the song's chords."""
    if (keys[chords >= 0] >= 0).all():
        return keys.clamp(min=0)
    counts = torch.bincount(chords[chords >= 0]).tolist()
    pairs = zip(vocabulary.chords, counts, strict=False)
    key = key_of_chords(Segment(0, count, chord.label()) for chord, count in pairs if count)
    return keys.masked_fill(keys < 0, 0 if key is None else key.index)
