"""Sorting training songs into the genres that a model has room for."""

from collections import Counter
from collections.abc import Sequence

from chordnet.features.frames import Example


def by_genre(examples: Sequence[Example], room: int) -> dict[str, list[Example]]:
    """The songs of each genre, commonest first, in at most `room` groups.

    Songs without a genre, and those of the genres that find no room, share the empty name.
    """
    counts = Counter(example.genre or "" for example in examples)
    names = sorted(counts, key=lambda name: (-counts[name], name))
    if len(names) > room:
        names = [*[name for name in names if name][: room - 1], ""]
    groups: dict[str, list[Example]] = {name: [] for name in names}
    for example in examples:
        name = example.genre or ""
        groups[name if name in groups else ""].append(example)
    return groups
