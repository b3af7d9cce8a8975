"""From a recording's frames and scores to timed, spelt labels."""

import itertools
import statistics
from collections import Counter
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from chordnet.emissions import Scores
from chordnet.features import Frames
from chordnet.io.transcription import Transcription
from chordnet.model import ChordModel
from chordnet.model.decoding import decode
from chordnet.theory import KEYS, VOCABULARIES, Chord, Segment, Vocabulary, parse_key
from chordnet.theory.segments import labels_at


@dataclass(frozen=True)
class Prediction:
    """A transcription with its evidence: `posteriors` is (frames, labels) over `vocabulary`."""

    transcription: Transcription
    frames: Frames
    posteriors: Tensor
    vocabulary: Vocabulary


@dataclass(frozen=True)
class _Run:
    """One label over the frames from `first` up to `last`, and its times."""

    label: int
    first: int
    last: int
    start: float
    end: float

    def mean(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        return values[self.first : self.last].mean(0)

    def segment(self, name: str, posteriors: NDArray[np.float32]) -> Segment:
        confidence = min(float(self.mean(posteriors[:, self.label])), 1.0)
        return Segment(self.start, self.end, name, round(confidence, 3))


def hear(
    model: ChordModel, frames: Frames, scores: Scores, vocabulary: Vocabulary | None = None
) -> Prediction:
    """Decode one recording. Inversions come out unless `vocabulary` is smaller than `full`."""
    decoded = decode(model, scores, frames, vocabulary)
    times = frames.boundaries.numpy()
    labels = decoded.chords.numpy()
    shifts = (
        _crossings(scores.chords[0].numpy(), labels) if model.config.decoding.interpolate else 0
    )
    runs = _runs(labels, times, shifts, frames.beats)
    keys = []
    if any(run.label != model.vocabulary.no_chord for run in runs):
        assert decoded.keys is not None and decoded.key_posteriors is not None
        # A key changes where a chord does.
        key_runs = _runs(decoded.keys.numpy(), times, 0, [run.start for run in runs])
        key_posteriors = decoded.key_posteriors.numpy()
        keys = [run.segment(str(KEYS[run.label]), key_posteriors) for run in key_runs]
    bass = None
    if scores.bass is not None and vocabulary in (None, VOCABULARIES["full"]):
        bass = torch.softmax(scores.bass[0], 1).numpy()
    chords, posteriors = [], decoded.posteriors.numpy()
    for run, key in zip(runs, labels_at(keys, (run.start for run in runs), ""), strict=True):
        chord = model.vocabulary.chords[run.label]
        chord = chord if bass is None else _inverted(chord, run.mean(bass))
        chords.append(run.segment(chord.label(parse_key(key) if key else None), posteriors))
    tuned = frames.tuning_hz and round(frames.tuning_hz, 2)
    transcription = Transcription(
        runs[-1].end, chords, keys, _main_key(keys, chords), tuned, *_pulse(frames), decoded.genre
    )
    return Prediction(transcription, frames, decoded.posteriors, model.vocabulary)


def _runs(
    labels: NDArray[np.int64],
    times: NDArray[np.float64],
    shifts: NDArray[np.float64] | float,
    grid: list[float] | None,
) -> list[_Run]:
    """Runs of equal labels. Changes move by `shifts` frames, then to the nearest time in `grid`."""
    changes = np.flatnonzero(np.diff(labels)) + 1
    duration = max(round(float(times[-1]), 6), 1e-6)
    inner = np.interp(changes + shifts, np.arange(len(times)), times).round(4).clip(0, duration)
    if grid:
        points = np.array([0.0, *grid, duration])
        inner = points[np.searchsorted((points[:-1] + points[1:]) / 2, inner)]
    edges = [0.0, *inner.tolist(), duration]
    spans = zip(labels[[0, *changes]].tolist(), edges, edges[1:], strict=False)
    runs = []
    for label, group in itertools.groupby((s for s in spans if s[2] > s[1]), lambda s: s[0]):
        pieces = list(group)
        runs.append((label, pieces[0][1], pieces[-1][2]))
    cuts = np.searchsorted((times[:-1] + times[1:]) / 2, [start for _, start, _ in runs]).tolist()
    firsts = [min(cut, len(labels) - 1) for cut in cuts]
    return [
        _Run(label, first, max(last, first + 1), start, end)
        for (label, start, end), first, last in zip(
            runs, firsts, [*cuts[1:], len(labels)], strict=True
        )
    ]


def _crossings(scores: NDArray[np.float32], labels: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each change of label, where the two scores cross, in frames from the change."""
    changes = np.flatnonzero(np.diff(labels)) + 1
    old, new = labels[changes - 1], labels[changes]
    behind = scores[changes - 1, old] - scores[changes - 1, new]
    ahead = scores[changes, new] - scores[changes, old]
    crossed = (behind > 0) & (ahead > 0)
    return np.where(crossed, behind / np.where(crossed, behind + ahead, 1) - 0.5, 0.0)


def _inverted(chord: Chord, bass: NDArray[np.float32]) -> Chord:
    """The chord over the likeliest of its own tones, given (13,) probabilities of the bass."""
    if chord.root is None:
        return chord
    return chord.over(max(sorted(chord.pitch_classes), key=lambda pitch: bass[pitch]))


def _main_key(keys: list[Segment], chords: list[Segment]) -> str | None:
    """The key under which chords sound for longest."""
    sounding = [chord for chord in chords if chord.label != "N"]
    seconds: Counter[str] = Counter()
    for chord, key in zip(sounding, labels_at(keys, (c.start for c in sounding), ""), strict=True):
        seconds[key] += round(1000 * chord.duration)
    return seconds.most_common(1)[0][0] if seconds else None


def _pulse(frames: Frames) -> tuple[list[float] | None, float | None]:
    """The beats, and the tempo of the median run of up to eight of them."""
    beats = frames.beats
    if beats is None or len(beats) < 2:
        return beats, None
    span = min(len(beats) - 1, 8)
    seconds = statistics.median(b - a for a, b in zip(beats, beats[span:], strict=False))
    return beats, round(60 * span / seconds, 1)
