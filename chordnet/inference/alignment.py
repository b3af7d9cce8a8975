"""Timing a chord sheet to its recording."""

import itertools
import warnings
from bisect import bisect_left
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from chordnet.errors import InputWarning
from chordnet.features import Frames
from chordnet.features.frames import stack_frames
from chordnet.inference.prediction import Prediction, hear
from chordnet.inference.sheet_paths import Costs, Evidence, Graph, fit_of, graph
from chordnet.inference.transcriber import Transcriber, default_transcriber
from chordnet.io.sheets import ChordSheet, read_sheet
from chordnet.io.transcription import POOR_FIT, Transcription
from chordnet.model import ChordModel, Pipeline
from chordnet.model.segments import confidences, crossings, merge
from chordnet.theory import NO_CHORD, UNLABELLED, Chord, Segment, parse_chord, parse_key
from chordnet.theory.segments import labels_at
from chordnet.threads import one_thread

_COSTS = Costs()
# Words within this many seconds of a change of chord start with it.
_SAME_MOMENT = 0.5


def align(
    audio: Any,
    sheet_path: str | Path,
    sample_rate: float | None = None,
    *,
    transcriber: Transcriber | None = None,
) -> Transcription:
    """The chords of a sheet at sounding pitch, timed to a recording, or an array at `sample_rate`.

    Where the sheet has nothing that fits, they are the chords that are heard. The result's
    `transposition`, `fit` and `lyrics` are set, and a poor fit gives an `InputWarning`.
    A `transcriber` chooses the model, the device, the tuning and whether to track beats.
    Raises `InputError` if the sheet or the recording cannot be used.
    """
    sheet = read_sheet(sheet_path)
    return align_sheet(
        audio, sheet, transcriber or default_transcriber(), sample_rate
    ).transcription


def align_sheet(
    audio: Any, sheet: ChordSheet, transcriber: Transcriber, rate: float | None = None
) -> Prediction:
    """As `align`, with the frames and the unaided posteriors that a picture shows."""
    aligned = Aligner(transcriber.model, transcriber.extract(audio, rate))(sheet)
    if (fit := aligned.transcription.fit or 0.0) < POOR_FIT:
        heard = aligned.transcription.key is not None
        cause = "it is probably the sheet of another song" if heard else "no chords were heard"
        message = f"the sheet does not fit this recording (fit {fit:.2f}): {cause}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return aligned


class Aligner:
    """Hears one recording, on the model's device, and then aligns any number of sheets to it."""

    def __init__(self, model: ChordModel, frames: Frames, costs: Costs = _COSTS) -> None:
        self._costs, self._device = costs, model.calibration.device
        self._batch = batch = stack_frames([frames], self._device)
        with one_thread(), torch.no_grad(), torch.autocast(self._device.type, enabled=False):
            scores = model(batch.values, batch.lengths)
            self.heard = hear(model, frames, scores)
        self._evidence = Evidence(scores, batch, model.vocabulary, costs)
        # A model that mistakes major for minor would otherwise choose the wrong transposition.
        by_roots = replace(costs, exact=0.1, triad=0.3, root=0.6, bass=0.4)
        self._roots = Evidence(scores, batch, model.vocabulary, by_roots)
        self._labeller = Pipeline(model).labeller
        labels = dict.fromkeys(chord.label for chord in self.heard.transcription.chords)
        self._heard_chords = [NO_CHORD, *map(parse_chord, labels)]

    def __call__(self, sheet: ChordSheet, marked: bool = False) -> Prediction:
        """If `marked`, whatever is played off the sheet is `X`, unless it is `N`."""
        with one_thread(), torch.no_grad(), torch.autocast(self._device.type, enabled=False):
            return replace(self.heard, transcription=self._align(sheet, marked))

    def _align(self, sheet: ChordSheet, marked: bool) -> Transcription:
        evidence, frames = self._evidence, self.heard.frames
        shift, net = self._transposition(sheet), graph(sheet, len(frames), self._costs)
        written = [chord.transpose(shift) for chord in sheet.chords]
        counts = Counter([NO_CHORD, *written])
        chords = list(dict.fromkeys([*counts, *self._heard_chords]))
        plain = evidence.of(chords)
        rates = evidence.balanced(plain, list(counts.values()))
        columns = torch.tensor([chords.index(written[p]) for p in net.places], device=self._device)
        free, off = evidence.freely(rates, len(counts))
        paths = evidence.paths(rates[:, columns], off, net.moves)
        path, size = paths.viterbi()[0], len(columns)
        played = torch.where(path < size, columns[path % size], free)
        marginals = paths.marginals()[0]
        posteriors = torch.zeros_like(rates).index_add_(1, columns, marginals[:, :size])
        posteriors.scatter_add_(1, free[:, None], marginals[:, size:].sum(1, keepdim=True))
        away = (path >= size) & (played > 0) if marked else None
        segments = self._segments(chords, played, rates, posteriors, away)
        lyrics = _lyrics(sheet, net, path.tolist(), frames.boundaries.tolist(), segments)
        shortfalls = plain.amax(1) - plain.gather(1, played[:, None])[:, 0]
        fit = round(fit_of(net, path[played > 0].cpu(), shortfalls[played > 0].cpu()), 3)
        return replace(
            self.heard.transcription, chords=segments, transposition=shift, fit=fit, lyrics=lyrics
        )

    def _transposition(self, sheet: ChordSheet) -> int:
        """The semitones up at which the sheet's chords and their changes fit best."""
        evidence, counts = self._roots, Counter([NO_CHORD, *sheet.chords])
        net = graph(sheet, len(self.heard.frames), self._costs, coarse=True)
        off = evidence.freely(evidence.of(self._heard_chords), 1)[1]
        columns = [list(counts).index(chord) for chord in dict.fromkeys(sheet.chords)]

        def score(shift: int) -> float:
            rates = evidence.of([chord.transpose(shift) for chord in counts])
            on = evidence.balanced(rates, list(counts.values()))[:, columns]
            return float(evidence.paths(on, off, net.moves).viterbi_score())

        # The first of a tie wins, and a capo's fret names its own transposition.
        return max([sheet.capo, *(up for up in range(-5, 7) if (up - sheet.capo) % 12)], key=score)

    def _segments(
        self,
        chords: list[Chord],
        played: Tensor,
        rates: Tensor,
        posteriors: Tensor,
        away: Tensor | None,
    ) -> list[Segment]:
        """Changes are placed as the model places its own."""
        batch, heard, labeller = self._batch, self.heard.transcription, self._labeller
        times = crossings(rates[None], played[None], batch.boundaries)
        if away is not None:
            chords, played = [*chords, UNLABELLED], played.masked_fill(away, len(chords))
            posteriors = torch.nn.functional.pad(posteriors, (0, 1))
        found = merge(played[None], times)
        # Of a label, the labeller asks only whether it is `N` or padding.
        kinds = found.labels.clamp(max=0).masked_fill(found.labels == 0, labeller.no_chord)
        found = merge(found.labels, labeller.move_boundaries(found._replace(labels=kinds), batch))
        count = int((found.labels >= 0).sum())
        sure = confidences(posteriors[None], found, batch.boundaries)[0, :count].tolist()
        starts = [round(time, 4) for time in found.times[0, :count].tolist()]
        keys = [parse_key(key) if key else None for key in labels_at(heard.keys, starts, "")]
        labels = found.labels[0, :count].tolist()
        rows = zip(starts, [*starts[1:], heard.duration], labels, keys, sure, strict=True)
        return [Segment(a, b, chords[i].label(key), round(c, 3)) for a, b, i, key, c in rows]


def _lyrics(
    sheet: ChordSheet, net: Graph, path: list[int], times: list[float], chords: list[Segment]
) -> list[Segment]:
    """The words of each place that the path visits. A state that several texts share has none."""
    texts: list[set[str]] = [set() for _ in net.places]
    for state, words in zip(net.states, (w for x in sheet.lines for w in x.words), strict=True):
        texts[state].add(words)
    changes = [*(chord.start for chord in chords), chords[-1].end]

    def moment(frame: int) -> float:
        after = bisect_left(changes, times[frame], 1)
        nearest = min(changes[after - 1 : after + 1], key=lambda change: abs(change - times[frame]))
        return nearest if abs(nearest - times[frame]) < _SAME_MOMENT else round(times[frame], 4)

    lyrics, size = [], len(texts)
    for state, run in itertools.groupby(range(len(path)), lambda frame: path[frame] % size):
        if len(texts[state]) == 1 and (words := min(texts[state])):
            # Words stay with a wrong chord, but do not reach into an intro or a solo.
            frames = list(run)
            frames = [frame for frame in frames if path[frame] < size] or frames
            lyrics.append(Segment(moment(frames[0]), moment(frames[-1] + 1), words))
    return lyrics
