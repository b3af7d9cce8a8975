"""From a batch of labels on a device to transcriptions on the host."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from chordnet.emissions import Scores
from chordnet.features import Frames
from chordnet.features.extractor import Waveform
from chordnet.features.frames import stack_frames
from chordnet.inference.beats import with_bars
from chordnet.io.transcription import Transcription
from chordnet.model import ChordModel, Pipeline
from chordnet.model.labels import Labels, spell
from chordnet.model.segments import Segments
from chordnet.theory import KEYS, Segment, Vocabulary
from chordnet.theory.segments import labels_at


@dataclass(frozen=True)
class Prediction:
    """A transcription with its evidence: `posteriors` is (frames, labels) over `vocabulary`."""

    transcription: Transcription
    frames: Frames
    posteriors: Tensor
    vocabulary: Vocabulary


def hear(
    model: ChordModel, frames: Frames, scores: Scores, vocabulary: Vocabulary | None = None
) -> Prediction:
    """The prediction for one recording whose `scores`, a batch of one, are already known."""
    batch = stack_frames([frames], scores.chords.device)
    labels = Pipeline(model, vocabulary).labeller(scores, batch)
    (result,) = transcriptions(labels, batch.tuning, [frames], model.vocabulary)
    return Prediction(result, frames, labels.posteriors[0].cpu(), model.vocabulary)


def transcriptions(
    labels: Labels, tunings: Tensor, recordings: Sequence[Frames | Waveform], vocabulary: Vocabulary
) -> list[Transcription]:
    """One for each of the batch's `recordings`. Only the segments leave the device."""
    durations = [max(round(each.duration, 6), 1e-6) for each in recordings]
    all_chords = _named(
        labels.chords,
        labels.confidences,
        durations,
        lambda chord, bass, key: spell(vocabulary, chord, bass, key),
        labels.basses,
        labels.chord_keys,
    )
    all_keys = _named(labels.keys, labels.key_confidences, durations, lambda key: str(KEYS[key]))
    results = []
    for item, tuning in enumerate(tunings.tolist()):
        chords = all_chords[item]
        keys = all_keys[item] if any(chord.label != "N" for chord in chords) else []
        results.append(
            Transcription(
                duration=durations[item],
                chords=chords,
                keys=keys,
                key=_main_key(keys, chords),
                tuning_hz=round(tuning, 2) or None,
                genre=(labels.genres[item] or None) if labels.genres else None,
            )
        )
    return with_bars(results, recordings, tunings.device)


def _named(
    segments: Segments,
    confidences: Tensor | None,
    durations: list[float],
    name: Callable[..., str],
    *details: Tensor,
) -> list[list[Segment]]:
    """Each recording's segments, called `name(label, *details)`."""
    assert confidences is not None
    counts = (segments.labels >= 0).sum(1).tolist()
    fields = (segments.times, confidences, segments.labels, *details)
    columns: list[Any] = [field[:, : max(counts)].tolist() for field in fields]
    named = []
    for count, duration, times, *rest in zip(counts, durations, *columns, strict=True):
        starts = [round(time, 4) for time in times[:count]]
        rows = zip(starts, [*starts[1:], duration], *rest, strict=False)
        named.append([Segment(a, b, name(*parts), round(c, 3)) for a, b, c, *parts in rows])
    return named


def _main_key(keys: list[Segment], chords: list[Segment]) -> str | None:
    """The key under which chords sound for longest."""
    sounding = [chord for chord in chords if chord.label != "N"]
    seconds: Counter[str] = Counter()
    for chord, key in zip(sounding, labels_at(keys, (c.start for c in sounding), ""), strict=True):
        seconds[key] += round(1000 * chord.duration)
    return seconds.most_common(1)[0][0] if seconds else None
