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
    signs = enumerate(measure.rightBarline for measure in measures)
    closings = {index: sign for index, sign in signs if _is_repeat(sign, "end")}
    for index, measure in enumerate(measures):
        copy = copies[id(measure)] = stream.Measure([note.Rest()], number=index + 1)
        copy.editorial.index = index
        # music21 gives up at a repeat never closed, and reads Humdrum's =:|! as opening one.
        if _is_repeat(measure.leftBarline, "start") and index <= max(closings, default=-1):
            copy.leftBarline = bar.Repeat("start")
        if index in closings:
            times = closings[index].times or None
            copy.rightBarline = bar.Repeat("end", times and min(times, _MAX_TIMES))
        for jump in measure.getElementsByClass(repeat.RepeatExpression):
            copy.insert(0, deepcopy(jump))
        outline.append(copy)
    for ending in part.getElementsByClass(spanner.RepeatBracket):
        spanned = [copies[id(measure)] for measure in ending if id(measure) in copies]
        if spanned:
            outline.insert(0, spanner.RepeatBracket(spanned, number=ending.numberRange))
    try:
        played = repeat.Expander(outline).process()
    except (exceptions21.Music21Exception, IndexError):
        return list(range(len(measures)))
    return [measure.editorial.index for measure in played.getElementsByClass(stream.Measure)]


def _is_repeat(sign: bar.Barline | None, direction: str) -> bool:
    return isinstance(sign, bar.Repeat) and sign.direction == direction
