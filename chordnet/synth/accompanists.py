"""Ways to play the chords. Each player reads a chart and returns notes; none outlasts its chord."""

from collections.abc import Iterator

from numpy.random import Generator

from chordnet.symbolic.piece import Note, pick
from chordnet.symbolic.voicing import above, close, guitar_shape, scale_over, spread
from chordnet.synth.patterns import Chart, Stroke

_FIGURES = ((0, 1, 2, 3), (0, 1, 2, 3, 2, 1), (0, 2, 1, 2), (0, 2, 3, 1, 4, 2), (0, 3, 2, 1))


def pad(chart: Chart, random: Generator) -> Iterator[Note]:
    """Held chords over their bass note."""
    floor = int(random.integers(52, 66))
    for stroke in chart.strokes(0, 0, random):
        bass = above(stroke.chord.bass_pitch_class, floor - 12)
        for pitch in (bass, *spread(stroke.chord, floor, random)):
            yield Note(stroke.start, stroke.end, pitch, 72)


def comp(chart: Chart, random: Generator) -> Iterator[Note]:
    """Block chords in rhythm over a held left hand."""
    floor, low = int(random.integers(52, 65)), int(random.integers(36, 44))
    length, ninths = pick(random, (1.0, 1.0, 0.9, 0.5)), pick(random, (0, 0, 0.1, 0.4))
    for stroke in chart.strokes(random.uniform(0.2, 1), random.uniform(0, 0.5), random):
        pitches = spread(stroke.chord, floor + int(random.integers(3)), random)
        ninth = above((stroke.chord.root or 0) + 2, floor + 3)
        if random.random() < ninths and ninth % 12 in scale_over(stroke.chord, stroke.key):
            pitches.append(ninth)
        end = stroke.start + length * (stroke.end - stroke.start)
        for pitch in pitches:
            yield Note(stroke.start, end, pitch, 82 if stroke.on_beat else 72)
        if stroke.number % 4 == 0:
            yield Note(stroke.start, stroke.limit, above(stroke.chord.bass_pitch_class, low), 82)


def strum(chart: Chart, random: Generator) -> Iterator[Note]:
    """A guitar, down on the beat and up on the top strings between."""
    position, gap = pick(random, (0, 0, 0, 1, 3, 5)), random.uniform(0.003, 0.014)
    length = pick(random, (1.0, 1.0, 1.0, 0.55))
    for stroke in chart.strokes(random.uniform(0.5, 1), random.uniform(0.1, 0.8), random):
        shape = guitar_shape(stroke.chord, position)
        end = stroke.start + length * (stroke.end - stroke.start)
        for order, pitch in enumerate(shape if stroke.on_beat else shape[:-5:-1]):
            yield Note(stroke.start + order * gap, end, pitch, 80 if stroke.on_beat else 66)


def fingerpick(chart: Chart, random: Generator) -> Iterator[Note]:
    """A guitar whose strings are plucked in turn and left to ring."""
    position = pick(random, (0, 0, 2, 5))
    order = random.permutation(5)
    for stroke in chart.strokes(1, 0.9, random):
        bass, *upper = guitar_shape(stroke.chord, position)
        if stroke.number % 4 == 0:
            yield Note(stroke.start, stroke.limit, bass, 88)
        yield Note(stroke.start, stroke.limit, upper[order[stroke.number % 5] % len(upper)], 78)
        if stroke.number == 0:
            yield from _unheard(stroke, upper, [upper[i % len(upper)] for i in order[:3]])


def arpeggio(chart: Chart, random: Generator) -> Iterator[Note]:
    """Broken chords on a keyboard, with or without the pedal."""
    floor, figure = int(random.integers(50, 62)), pick(random, _FIGURES)
    ring = pick(random, (0.0, 1.0, 2.5))
    for stroke in chart.strokes(1, 1, random, fine=random.random() < 0.3):
        tones = close(stroke.chord, floor)
        ladder = tones + [pitch + 12 for pitch in tones] + [pitch + 24 for pitch in tones]
        pitches = [ladder[rung % len(ladder)] for rung in figure]
        end = min(stroke.end + ring, stroke.limit)
        yield Note(stroke.start, end, pitches[stroke.number % len(pitches)], 80)
        if stroke.number % 8 == 0:
            bass = above(stroke.chord.bass_pitch_class, floor - 14)
            yield Note(stroke.start, stroke.limit, bass, 80)
            yield from _unheard(stroke, tones, pitches)


def _unheard(stroke: Stroke, tones: list[int], figure: list[int]) -> Iterator[Note]:
    """The chord tones that a figure leaves out, without which the label would not be true."""
    heard = {pitch % 12 for pitch in figure} | {stroke.chord.bass_pitch_class}
    for pitch in {pitch % 12: pitch for pitch in tones if pitch % 12 not in heard}.values():
        yield Note(stroke.start, stroke.limit, pitch, 72)


def oom_pah(chart: Chart, random: Generator) -> Iterator[Note]:
    """A bass note, then short chords: the left hand of a waltz, a stride or an accordion."""
    floor, length = int(random.integers(50, 58)), random.uniform(0.5, 0.95)
    off_beats = float(chart.piece.compound or random.random() < 0.4)
    cycle = 3 if chart.piece.compound or random.random() < 0.3 else 2
    for stroke in chart.strokes(1, off_beats, random):
        end = stroke.start + length * (stroke.end - stroke.start)
        turn, place = divmod(stroke.number, cycle)
        if place == 0:
            fifth = turn % 2 and 7 in stroke.chord.intervals and stroke.chord.bass == "1"
            bass = (stroke.chord.bass_pitch_class or 0) + 7 * fifth
            yield Note(stroke.start, stroke.end, above(bass, floor - 15), 92)
        if place or stroke.end == stroke.limit:
            for pitch in close(stroke.chord, floor):
                yield Note(stroke.start, end, pitch, 74)


def power_chords(chart: Chart, random: Generator) -> Iterator[Note]:
    """Roots and fifths, or the boogie's fifths and sixths. Another player must give the third."""
    length, boogie = random.uniform(0.6, 1), random.random() < 0.25
    for stroke in chart.strokes(random.uniform(0.3, 1), random.uniform(0.1, 1), random):
        root = above(stroke.chord.root, 40)
        upper = 9 if boogie and stroke.number % 4 > 1 and 4 in stroke.chord.intervals else 7
        end = stroke.start + length * (stroke.end - stroke.start)
        for interval in (0, upper, 12) if 7 in stroke.chord.intervals else (0, 12):
            yield Note(stroke.start, end, root + interval, 80)


def four_parts(chart: Chart, random: Generator) -> Iterator[Note]:
    """A hymn or a quartet: three upper parts and a bass, with passing and neighbour notes."""
    floor, ornaments = int(random.integers(54, 62)), random.uniform(0.05, 0.3)
    for stroke in chart.strokes(random.uniform(0.2, 1), 0, random):
        floor = min(max(floor + int(random.integers(-2, 3)), 52), 64)
        upper = close(stroke.chord, floor)
        if len(upper) > 3:
            upper = [pitch for pitch in upper if pitch % 12 != stroke.chord.bass_pitch_class]
        if len(upper) > 2 and random.random() < 0.5:
            upper[1] += 12
        scale, middle = scale_over(stroke.chord, stroke.key), (stroke.start + stroke.end) / 2
        for pitch in (above(stroke.chord.bass_pitch_class, 40), *upper):
            steps = [pitch + step for step in (-2, -1, 1, 2) if (pitch + step) % 12 in scale]
            if steps and stroke.end - stroke.start < 1 and random.random() < ornaments:
                yield Note(stroke.start, middle, pitch, 82)
                yield Note(middle, stroke.end, pick(random, steps), 74)
            else:
                yield Note(stroke.start, stroke.end, pitch, 82)
