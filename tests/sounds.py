"""Additive tones whose chords are known by construction, and small labelled examples."""

import numpy as np
import soundfile
import torch

from chordnet.features import Example, Targets
from chordnet.theory import VOCABULARIES, Segment, parse_chord

RATE = 11025


def tone(pitch, seconds, tuning=440.0, partials=5):
    time = np.arange(round(seconds * RATE)) / RATE
    frequency = tuning * 2 ** ((pitch - 69) / 12)
    waves = [0.6**k * np.sin(2 * np.pi * (k + 1) * frequency * time) for k in range(partials)]
    return (0.08 * sum(waves) * np.exp(-0.5 * time)).astype(np.float32)


def play(labels, seconds=2.0, tuning=440.0):
    """Each chord in turn, over its bass note."""
    pieces = []
    for chord in map(parse_chord, labels):
        pitches = [55 + (pitch - 55) % 12 for pitch in chord.pitch_classes]
        pitches += [] if chord.root is None else [36 + chord.bass_pitch_class]
        silence = np.zeros(round(seconds * RATE), np.float32)
        pieces.append(sum((tone(pitch, seconds, tuning) for pitch in pitches), silence))
    return np.concatenate(pieces)


def timed(labels, seconds=2.0):
    return [Segment(i * seconds, (i + 1) * seconds, label) for i, label in enumerate(labels)]


def write_song(path, labels, seconds=1.5):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, play(labels, seconds), RATE)
    rows = (f"{s.start} {s.end} {s.label}\n" for s in timed(labels, seconds))
    path.with_suffix(".lab").write_text("".join(rows))


def example(labels, values=None, vocabulary="majmin"):
    """One frame a label, each a second long. By default the values are the labels' own chroma."""
    times = torch.arange(len(labels)) + 0.5
    targets = Targets.at(times, timed(labels, 1.0), [], VOCABULARIES[vocabulary])
    if values is None:
        bass = targets.bass[:, None] == torch.arange(12)
        values = torch.cat([bass, targets.tones], 1).float()
    return Example("example", values, torch.ones(len(labels)), targets)
