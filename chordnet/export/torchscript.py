"""The TorchScript file: `transcribe(samples, rate)` gives a list of `(start, end, label)`."""

import io
import math
import warnings

import torch
import torchaudio
from torch import Tensor, nn

from chordnet.errors import cause_of
from chordnet.export.stages import Stages, refusal
from chordnet.io.audio import MAX_SAMPLE_RATE, MAX_SECONDS, MIN_SAMPLE_RATE
from chordnet.io.decoders import BLOCK_FRAMES
from chordnet.structure import scriptable
from chordnet.structure.kernels.reference import semi_markov


def to_torchscript(stages: Stages) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*torch.jit.*|.*TorchScript.*")
        try:
            torch.jit.save(torch.jit.script(Recogniser(stages)), buffer)
        except Exception:
            _blame(stages)
            raise
    return buffer.getvalue()


def _blame(stages: Stages) -> None:
    for name, part in stages.parts().items():
        try:
            torch.jit.save(torch.jit.script(part), io.BytesIO())
        except Exception as error:
            raise refusal(
                name, f"TorchScript cannot compile it ({cause_of(error)[:120]})"
            ) from None


class Recogniser(nn.Module):
    transitions: Tensor
    durations: Tensor
    key_transitions: Tensor

    def __init__(self, stages: Stages) -> None:
        super().__init__()
        self.framing, self.scoring = stages.framing, stages.scoring
        self.preparing, self.key_evidence = stages.preparing, stages.key_evidence
        self.naming = stages.naming
        for name in ("transitions", "durations", "key_transitions"):
            self.register_buffer(name, getattr(stages, name))
        self.viterbi = stages.config.decoding.method == "viterbi"
        self.chain = stages.config.structure.kind == "chain"
        self.min_rate, self.max_rate = MIN_SAMPLE_RATE, MAX_SAMPLE_RATE
        self.max_seconds, self.first_block = MAX_SECONDS, BLOCK_FRAMES

    def forward(self, samples: Tensor, rate: int) -> list[tuple[float, float, str]]:
        return self.transcribe(samples, rate)

    @torch.jit.export
    def transcribe(self, samples: Tensor, rate: int) -> list[tuple[float, float, str]]:
        self._check(samples, rate)
        with torch.no_grad():
            duration = torch.full([1], samples.shape[0] / rate, dtype=torch.float64)
            values, silent = self.framing(self._analyse(samples.detach().cpu(), rate))
            scores = self.scoring(values, torch.full([1], values.shape[0], dtype=torch.long))
            labels = self._decode(self.preparing(scores, silent)[None])[0]
            evidence = self.key_evidence(scores, labels, duration)[None]
            runs = torch.full([1], evidence.shape[1], dtype=torch.long)
            keys = scriptable.chain_viterbi(evidence, self.key_transitions, runs, torch.zeros(24))
            sizes = torch.unique_consecutive(labels, return_counts=True)[1]
            stops = sizes.cumsum(0)
            starts, ends, names = self.naming(
                stops - sizes, stops, scores, labels, keys[0], duration
            )
        return [
            (float(starts[i]), float(ends[i]), self.naming.names[int(names[i])])
            for i in range(len(names))
        ]

    def _check(self, samples: Tensor, rate: int) -> None:
        if samples.dim() != 1 or samples.numel() == 0 or not samples.is_floating_point():
            raise ValueError("expected mono floating-point audio of shape (samples,), not empty")
        if rate < self.min_rate or rate > self.max_rate:
            raise ValueError(f"a rate of {rate} Hz; accepted: {self.min_rate} to {self.max_rate}")
        if samples.shape[0] > self.max_seconds * rate:
            raise ValueError(f"longer than the limit of {self.max_seconds} seconds")
        if not (float(samples.max()) < 1e12 and float(samples.min()) > -1e12):
            raise ValueError("holds samples that are NaN, infinite or absurdly large")

    def _analyse(self, samples: Tensor, rate: int) -> Tensor:
        """The front end's rows, a few hundred at a time, so that little memory is needed."""
        front_end = self.framing.front_end
        hop, target = front_end.hop, front_end.sample_rate
        frames = max(math.ceil((samples.shape[0] / rate - 1e-4) * target / hop), 1)
        offset = float(samples[: self.first_block].float().mean())
        rows: list[Tensor] = []
        for first in range(0, frames, 256):
            start = first * hop - front_end.lead
            count = (min(frames - first, 256) - 1) * hop + front_end.size
            rows.append(front_end.analyse(_resampled(samples, offset, rate, target, start, count)))
        return torch.cat(rows)

    def _decode(self, chords: Tensor) -> Tensor:
        lengths = torch.full([1], chords.shape[1], dtype=torch.long)
        initial, moves, spans = torch.zeros(chords.shape[2]), self.transitions, self.durations[0]
        if self.chain and self.viterbi:
            return scriptable.chain_viterbi(chords, moves, lengths, initial)
        if self.chain:
            return scriptable.chain_marginals(chords, moves, lengths, initial).argmax(2)
        if len(self.durations) > 1:
            totals = [
                semi_markov.forward(chords, lengths, initial[None], moves[None], model[None])[0]
                for model in self.durations.unbind(0)
            ]
            spans = self.durations[torch.cat(totals).argmax()]
        if self.viterbi:
            return scriptable.semi_markov_viterbi(chords, moves, spans, lengths, initial)
        return scriptable.semi_markov_marginals(chords, moves, spans, lengths, initial).argmax(2)


def _resampled(
    samples: Tensor, offset: float, rate: int, target: int, start: int, count: int
) -> Tensor:
    """`count` samples from `start` of the recording at the `target` rate, with zeros around it."""
    up, down = _ratio(rate, target)
    # A piece begins on a whole period of the filter, far enough back for the filter to settle.
    margin = 64 * (target // rate + 1)
    first = (start - margin) // up * up
    begin = (first * rate + target // 2) // target
    size = (start + count + margin - first) * down // up + 1
    piece = samples[max(begin, 0) : max(begin + size, 0)].float() - offset
    lead = min(max(-begin, 0), size)
    piece = nn.functional.pad(piece, [lead, size - lead - piece.shape[0]])
    piece = torchaudio.functional.resample(piece, down, up, 32, 0.95, "sinc_interp_kaiser", 9.0)
    positions = torch.arange(start, start + count)
    inside = (positions >= 0) & (positions < (samples.shape[0] * target + rate // 2) // rate)
    return piece[start - first : start - first + count] * inside


def _ratio(rate: int, target: int) -> tuple[int, int]:
    """Samples out and in. An odd rate is rounded, or the filter would take gigabytes."""
    phases = torch.arange(1, 641, dtype=torch.float64)
    steps = phases * rate / target
    up = int(((steps - steps.round()).abs() / phases).argmin()) + 1
    return up, (up * rate + target // 2) // target
