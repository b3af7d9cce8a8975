"""Tiny songs whose right answers are known by construction."""

import numpy as np
import soundfile
import torch

from chordnet.emissions import Scores
from chordnet.features import Example, Targets
from chordnet.features.extractor import Extractor
from chordnet.features.grids import FixedGrid
from chordnet.theory import VOCABULARIES, Segment, parse_chord

MAJMIN = VOCABULARIES["majmin"]
RATE = 11025
PROGRESSION = ("C:maj", "A:min", "F:maj", "G:maj", "C:maj", "D:min", "G:maj", "C:maj")


def index(label, vocabulary=MAJMIN):
    return vocabulary.encode(parse_chord(label))


def example(labels, values=None, key=None, genre=None, vocabulary=MAJMIN):
    """One label a frame. By default each frame's values are its chord's tones."""
    chords = [Segment(i, i + 1, label) for i, label in enumerate(labels)]
    keys = [Segment(0, len(labels), key)] if key else []
    targets = Targets.at(torch.arange(len(labels)) + 0.5, chords, keys, vocabulary)
    values = targets.tones.float() if values is None else values
    return Example("toy", values, torch.ones(len(labels)), targets, genre)


def held(labels, frames):
    return [label for label in labels for _ in range(frames)]


def transposed(labels, semitones):
    return [parse_chord(label).transpose(semitones).label() for label in labels]


def certain(labels, vocabulary=MAJMIN):
    """Scores that leave no doubt of the chords, and their lengths."""
    indices = torch.tensor([[index(label, vocabulary) for label in labels]])
    chords = 100.0 * torch.nn.functional.one_hot(indices, len(vocabulary))
    return Scores(chords), torch.tensor([len(labels)])


def apply(part, values):
    """A stage's or an emission's output for (frames, size) values, as a batch of one."""
    with torch.no_grad():
        return part(values[None], torch.tensor([len(values)]))


def tones(pitches, seconds=2.0, tuning=440.0, partials=(1.0,)):
    times = np.arange(round(seconds * RATE)) / RATE
    waves = [
        gain * np.sin(2 * np.pi * tuning * 2 ** ((pitch - 69) / 12) * number * times)
        for pitch in pitches
        for number, gain in enumerate(partials, start=1)
    ]
    return (0.1 * np.sum(waves, 0)).astype(np.float32)


def hear(front_end, samples, tuning_hz=None):
    return Extractor(front_end, FixedGrid(FixedGrid.Settings()))(samples, RATE, tuning_hz)


def play(labels, seed=0):
    """Each chord struck four times, half a second apart, over its root, in a little noise."""
    random, strokes = np.random.default_rng(seed), []
    for label in held(labels, 4):
        chord = parse_chord(label)
        pitches = [48 + chord.root, *(60 + pitch for pitch in chord.pitch_classes)]
        notes = [
            tones([p], 0.5, partials=(1, 0.4, 0.2)) * random.uniform(0.6, 1.2) for p in pitches
        ]
        stroke = np.sum(notes, 0)
        strokes.append(stroke * np.exp(-2 * np.arange(len(stroke)) / len(stroke)))
    samples = np.concatenate(strokes)
    return (samples + random.normal(0, 0.003, len(samples))).astype(np.float32)


def write_corpus(folder, count):
    """Songs of 16 seconds, each a fifth above the last, in two genres."""
    folder.mkdir()
    for number in range(count):
        labels = transposed(PROGRESSION, 7 * number)
        soundfile.write(folder / f"{number}.wav", play(labels, number), RATE)
        lines = [f"{2 * i} {2 * i + 2} {label}\n" for i, label in enumerate(labels)]
        (folder / f"{number}.lab").write_text("".join(lines))
        (folder / f"{number}.key.lab").write_text(f"0 16 {labels[0]}\n")
    entry = '{{"name": "{}", "genre": "{}", "labelled_by": "composer"}}\n'
    entries = (entry.format(number, ("pop", "a|b")[number % 2]) for number in range(count))
    (folder / "manifest.jsonl").write_text("".join(entries))
    return folder
