"""The order in which the bars of a score are played."""

from collections.abc import Sequence
from copy import deepcopy

from music21 import bar, exceptions21, note, repeat, spanner, stream

_MAX_TIMES = 16


def playing_order(part: stream.Stream, measures: Sequence[stream.Measure]) -> list[int]:
    """Indices of `measures`, through repeats, endings and jumps; as written if those conflict."""
    # music21 copies all that it expands, so it is given the signs without the music.
    outline = stream.Part()
    copies = {}
    for index, measure in enumerate(measures):
        copy = copies[id(measure)] = stream.Measure([note.Rest()], number=index + 1)
        for side in ("leftBarline", "rightBarline"):
            sign = getattr(measure, side)
            if isinstance(sign, bar.Repeat):
                # Humdrum's :|!|: comes as one sign; the side of the bar says which half is meant.
                start = side == "leftBarline"
                if start and sign.direction == "end":
                    continue
                times = None if start or not sign.times else min(sign.times, _MAX_TIMES)
                setattr(copy, side, bar.Repeat("start" if start else "end", times))
        for jump in measure.getElementsByClass(repeat.RepeatExpression):
            copy.insert(0, deepcopy(jump))
        outline.append(copy)
    for ending in part.getElementsByClass(spanner.RepeatBracket):
        spanned = [copies[id(measure)] for measure in ending if id(measure) in copies]
        if spanned:
            outline.insert(0, spanner.RepeatBracket(spanned, number=ending.numberRange))
    for index, copy in enumerate(copies.values()):
        copy.editorial.index = index
    try:
        played = repeat.Expander(outline).process()
    except (exceptions21.Music21Exception, IndexError):
        return list(range(len(measures)))
    return [measure.editorial.index for measure in played.getElementsByClass(stream.Measure)]
