"""Players of one note at a time: bass, melody, ostinato and drums."""

from collections.abc import Iterator

from numpy.random import Generator

from chordnet.symbolic.piece import Note, pick
from chordnet.symbolic.voicing import above, scale_over
from chordnet.synth.patterns import Chart, Stroke
from chordnet.theory import Key

_PENTATONIC = {"major": (0, 2, 4, 7, 9), "minor": (0, 3, 5, 7, 10)}
# General MIDI percussion keys.
_KICKS, _SNARES, _CYMBALS = (35, 36), (38, 38, 40, 37, 39), (42, 42, 42, 44, 46, 51, 54, 69, 70)
_TOMS, _HAND_DRUMS, _CRASH = (41, 43, 45, 47, 48, 50, 38), (56, 60, 61, 62, 63, 64, 75), 49


def bass(chart: Chart, random: Generator) -> Iterator[Note]:
    """The bass note on every change, then repeats, fifths, a riff or a walk to the next chord."""
    floor, length = int(random.integers(28, 36)), random.uniform(0.7, 1)
    habit = pick(random, ("roots", "fifths", "riff", "walk"), (4, 2.5, 2, 1))
    if chart.swing > 0.5 and random.random() < 0.5:
        habit = "walk"
    on_beats, off_beats = random.uniform(0.3, 1), random.uniform(0, 0.8)
    if habit in ("walk", "fifths"):
        on_beats, off_beats = (1, 0) if habit == "walk" else (0.6, 0.1)
    riff, approaches = random.random(8), random.uniform(0, 0.6)
    for stroke in chart.strokes(on_beats, off_beats, random):
        pitch = above(stroke.chord.bass_pitch_class, floor)
        if stroke.number and stroke.end == stroke.limit and random.random() < approaches:
            target = above(stroke.following.bass_pitch_class, floor)
            scale = scale_over(stroke.chord, stroke.key)
            steps = [target + step for step in (-2, -1, 1, 2) if (target + step) % 12 in scale]
            if stroke.end - stroke.start < 0.7:
                pitch = pick(random, [*steps, target - 1])
        elif stroke.number and stroke.chord.bass == "1":
            pitch += _bass_interval(habit, stroke, riff[stroke.number % 8])
        yield Note(stroke.start, stroke.start + length * (stroke.end - stroke.start), pitch, 96)


def _bass_interval(habit: str, stroke: Stroke, draw: float) -> int:
    tones = sorted(stroke.chord.intervals)
    if habit == "roots" or (habit == "fifths" and (stroke.number % 2 == 0 or 7 not in tones)):
        return 0
    if habit == "fifths":
        return 7 if draw < 0.5 else -5
    scale, root = scale_over(stroke.chord, stroke.key), stroke.chord.root or 0
    passing = [step for step in (2, 5, 9, 10) if (root + step) % 12 in scale]
    choices = [*tones, *tones, *passing, 12] + [0] * (6 if habit == "riff" else 0)
    return choices[int(draw * len(choices))]


def melody(chart: Chart, random: Generator) -> Iterator[Note]:
    """Phrases that move mostly by step, leaning on chord tones when long or on the beat.

    Some melodies keep to the key's pentatonic scale whatever the chord, as singers do.
    """
    centre = pitch = int(random.integers(57, 75))
    loyalty, pentatonic = random.uniform(1.5, 6), random.random() < 0.4
    blue = pentatonic and random.random() < 0.3
    rest_until, phrase_end = 0.0, random.uniform(2, 6)
    for stroke in chart.strokes(0.85, random.uniform(0.4, 0.9), random):
        if stroke.start > phrase_end:
            rest_until = stroke.start + random.uniform(0.3, 2)
            phrase_end = rest_until + random.uniform(2, 6)
        if stroke.start < rest_until:
            continue
        end = stroke.end
        if random.random() < 0.2:
            end = rest_until = min(stroke.limit, end + random.uniform(0.2, 1.2))
        tones, scale = stroke.chord.pitch_classes, scale_over(stroke.chord, stroke.key)
        if pentatonic:
            steps = _PENTATONIC["minor" if blue else stroke.key.mode]
            scale = tones | {(stroke.key.tonic + step) % 12 for step in steps}
        pull = loyalty * (1 if stroke.on_beat else 0.4) * (2 if end - stroke.start > 0.6 else 1)
        near = [other for other in range(pitch - 7, pitch + 8) if other % 12 in scale]
        weights = [
            (1 + pull * (other % 12 in tones))
            * 0.7 ** max(abs(other - pitch), 2)
            * 0.985 ** (other - centre) ** 2
            for other in near
        ]
        pitch = pick(random, near, weights)
        yield Note(stroke.start, end, pitch, 92)


def ostinato(chart: Chart, key: Key, random: Generator) -> Iterator[Note]:
    """A figure or a held note that ignores the chords, or percussion on a pitched channel."""
    floor = int(random.integers(55, 80))
    degrees = (0, 2, 7, 7, 4, 9) if key.mode == "major" else (0, 3, 7, 10, 5, 3)
    figure = [above(key.tonic + pick(random, degrees), floor) for _ in range(random.integers(1, 5))]
    length = pick(random, (0.1, 0.25))
    if random.random() < 0.15:
        figure, length = random.integers(36, 80, 2).tolist(), 0.05
    playing = random.random(64) < 0.6
    for number, step in enumerate(chart.steps()):
        if playing[step.bar // 4 % 64]:
            yield Note(step.time, step.time + length, figure[number % len(figure)], 72)


def drums(chart: Chart, random: Generator) -> Iterator[Note]:
    """A backbeat with a pattern of kicks, a cymbal, and a fill into every fourth bar."""
    kick, snare, cymbal = (pick(random, keys) for keys in (_KICKS, _SNARES, _CYMBALS))
    kicks, hands = random.random((4, 4)) < 0.2, random.random((4, 4)) < pick(random, (0, 0, 0.4))
    kicks[:: pick(random, (1, 2, 2, 4)), 0] = True
    hand_drums = random.choice(_HAND_DRUMS, (4, 4))
    for step in chart.steps(fine=random.random() < 0.25):
        place = step.beat % 4, step.part
        hits = [(cymbal, 60 if step.part else 80)]
        if step.bar % 4 == 3 and step.beat >= 2 and random.random() < 0.6:
            hits = [(pick(random, _TOMS), 92)]
        elif step.beat % 2 and not step.part:
            hits.append((snare, 100))
        if kicks[place]:
            hits.append((kick, 104))
        if hands[place]:
            hits.append((int(hand_drums[place]), 72))
        if step.bar % 8 == 0 and place == (0, 0):
            hits.append((_CRASH, 85))
        for key, velocity in hits:
            yield Note(step.time, step.time + 0.1, key, velocity)
