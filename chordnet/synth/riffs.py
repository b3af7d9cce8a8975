"""Players of blues and riff music, whose mode lies in the melody more than in the chords."""

from collections.abc import Iterator

from numpy.random import Generator

from chordnet.symbolic.piece import Note, pick
from chordnet.symbolic.voicing import above
from chordnet.synth.patterns import Chart

# How much a soloist likes each semitone above the tonic: a pentatonic scale, and its blue notes.
_LIKING = {
    "major": (5, 0, 3, 0.5, 4, 1, 0, 4, 0, 3, 0.3, 0.3),
    "minor": (5, 0, 0.5, 4, 0.3, 2.5, 0.7, 4, 0.2, 0.2, 3, 0),
}


def licks(chart: Chart, random: Generator) -> Iterator[Note]:
    """Phrases on the key's blues scale, whatever the chord."""
    centre = pitch = int(random.integers(57, 72))
    rest_until, phrase_end = 0.0, random.uniform(2, 5)
    for stroke in chart.strokes(0.8, random.uniform(0.4, 0.9), random):
        if stroke.start > phrase_end:
            rest_until = stroke.start + random.uniform(0.4, 2.5)
            phrase_end = rest_until + random.uniform(2, 5)
        if stroke.start >= rest_until:
            near = range(pitch - 5, pitch + 6)
            liking = _LIKING[stroke.key.mode]
            weights = [
                liking[(p - stroke.key.tonic) % 12] * 0.98 ** (p - centre) ** 2 for p in near
            ]
            pitch = pick(random, near, weights)
            yield Note(stroke.start, stroke.end, pitch, 92)


def chug(chart: Chart, random: Generator) -> Iterator[Note]:
    """Power chords on the low strings: held, or damped with the palm between accents."""
    floor, intervals = int(random.integers(37, 44)), pick(random, ((0, 7), (0, 7, 12)))
    busy, damped = random.random() < 0.7, random.uniform(0.4, 1)
    for stroke in chart.strokes(float(busy), 0.8 * busy, random):
        length = damped if stroke.number % 4 else 1.0
        end = stroke.start + length * (stroke.end - stroke.start)
        for interval in intervals:
            yield Note(stroke.start, end, above(stroke.chord.root, floor) + interval, 96)


def roots(chart: Chart, random: Generator) -> Iterator[Note]:
    """A bass that doubles the guitar's roots."""
    for stroke in chart.strokes(1, random.random(), random):
        yield Note(stroke.start, stroke.end, above(stroke.chord.root, 28), 96)
