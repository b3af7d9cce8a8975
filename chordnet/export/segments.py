"""From a label for each frame to timed, spelt chords, as `inference.prediction` does it."""

import torch
from torch import Tensor, nn

from chordnet.model import ChordModel
from chordnet.model.keys import RUN_FRAMES, SCORED_WEIGHT, key_affinities
from chordnet.theory import KEYS, VOCABULARIES, Vocabulary


def run_sums(values: Tensor, size: int) -> Tensor:
    """(frames, n) to the sums of runs of `size` frames. The last run may be shorter."""
    frames = torch.arange(0, values.shape[0], size)[:, None] + torch.arange(size)
    inside = frames < values.shape[0]
    return (values[frames * inside.long()] * inside[:, :, None].to(values.dtype)).sum(1)


class _Timed(nn.Module):
    """Frames that each pool `pooled` hops of `seconds`."""

    seconds: Tensor

    def __init__(self, seconds: float, pooled: int) -> None:
        super().__init__()
        # ONNX would round a plain number to single precision.
        self.register_buffer("seconds", torch.tensor([seconds], dtype=torch.float64))
        self.pooled = pooled

    def time(self, frames: Tensor, duration: Tensor) -> Tensor:
        """When each of these frames starts."""
        return torch.minimum((frames * self.pooled).double() * self.seconds, duration)


class KeyEvidence(_Timed):
    """The emissions of the chain in `model.keys.decode_keys`."""

    profiles: Tensor

    def __init__(self, model: ChordModel, scored: bool, seconds: float, pooled: int) -> None:
        super().__init__(seconds, pooled)
        self.no_chord, self.run = model.vocabulary.no_chord, RUN_FRAMES
        self.weight = SCORED_WEIGHT if scored else 0.0
        self.register_buffer("profiles", key_affinities(model.vocabulary).clone())

    def forward(self, scores: Tensor, labels: Tensor, duration: Tensor) -> Tensor:
        logits = self.profiles[labels] + self.weight * scores[:, -24:]
        frames = torch.arange(labels.shape[0])
        seconds = (self.time(frames + 1, duration) - self.time(frames, duration)).float()
        seconds = seconds * (labels != self.no_chord).float()
        return run_sums(logits.log_softmax(1) * seconds[:, None], self.run)


class Naming(_Timed):
    """Each run's start, end and position in `names`.

    `table` is (keys, labels, 12 bass notes), and `basses` (labels, 12) says which of those count.
    """

    table: Tensor
    basses: Tensor

    def __init__(
        self,
        model: ChordModel,
        vocabulary: Vocabulary | None,
        scores_bass: bool,
        seconds: float,
        pooled: int,
    ) -> None:
        super().__init__(seconds, pooled)
        self.labels, self.run = len(model.vocabulary), RUN_FRAMES
        self.interpolate = model.config.decoding.interpolate
        inverts = scores_bass and vocabulary in (None, VOCABULARIES["full"])
        names: dict[str, int] = {}
        table = torch.zeros(len(KEYS), self.labels, 12, dtype=torch.int32)
        basses = torch.zeros(self.labels, 12, dtype=torch.bool)
        for label, chord in enumerate(model.vocabulary.chords):
            for bass in sorted(chord.pitch_classes if inverts else ()) or [chord.root or 0]:
                spelt = (names.setdefault(chord.over(bass).label(key), len(names)) for key in KEYS)
                table[:, label, bass], basses[label, bass] = torch.tensor(list(spelt)), True
        self.names = list(names)
        self.register_buffer("table", table)
        self.register_buffer("basses", basses)

    def forward(
        self,
        firsts: Tensor,
        stops: Tensor,
        scores: Tensor,
        labels: Tensor,
        keys: Tensor,
        duration: Tensor,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Run i has the frames from `firsts[i]` up to `stops[i]`. `keys` is from `KeyEvidence`."""
        starts = self._change(firsts, scores, labels, duration)
        ends = self._change(stops, scores, labels, duration)
        ends = torch.where(stops < labels.shape[0], ends, _rounded(duration, 1e6).clamp(min=1e-6))
        # A key changes at the nearest change of chord, so each chord has the key of its middle.
        middles = (starts + ends) / 2
        frames = (middles / (self.seconds * self.pooled)).round().long()
        frames = frames - (_rounded(self.time(frames, duration), 1e4) > middles).long()
        key = keys[torch.minimum(frames, stops - 1).clamp(min=0) // self.run]
        bass = scores[:, self.labels : self.labels + 13].softmax(1)[:, :12].double()
        totals = bass.cumsum(0)
        mass = (totals[stops - 1] - totals[firsts] + bass[firsts]).float()
        chords = labels[firsts]
        lowest = mass.masked_fill(~self.basses[chords], -1.0).argmax(1)
        return starts, ends, self.table[key, chords, lowest].long()

    def _change(self, frames: Tensor, scores: Tensor, labels: Tensor, duration: Tensor) -> Tensor:
        """The time of the change of label just before each of `frames`."""
        times = self.time(frames, duration)
        if self.interpolate:
            before = (frames - 1).clamp(min=0)
            after = torch.where(frames < labels.shape[0], frames, before)
            old, new = labels[before], labels[after]
            behind = scores[before, old] - scores[before, new]
            ahead = scores[after, new] - scores[after, old]
            crossed = (behind > 0) & (ahead > 0)
            shifts = torch.where(crossed, behind / (behind + ahead) - 0.5, torch.zeros_like(ahead))
            towards = self.time(frames + torch.where(shifts > 0, 1, -1), duration)
            times = times + shifts.abs().double() * (towards - times)
        return _rounded(times, 1e4)


def _rounded(seconds: Tensor, steps: float) -> Tensor:
    return (seconds * steps).round() / steps
