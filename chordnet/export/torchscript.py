"""The TorchScript file: `transcribe(samples, rate)` gives a list of `(start, end, label)`."""

import io
import warnings

import torch
from torch import Tensor, nn

from chordnet.export.parts import Spelling, config_parts, portable, refusal
from chordnet.io.audio import MAX_SAMPLE_RATE, MAX_SECONDS, MIN_SAMPLE_RATE
from chordnet.model import ChordModel, Pipeline
from chordnet.model.decoders.base import Tables
from chordnet.structure import scriptable
from chordnet.structure.kernels.reference import semi_markov
from chordnet.theory import Vocabulary


def to_torchscript(model: ChordModel, vocabulary: Vocabulary | None) -> bytes:
    pipeline, buffer = portable(model, vocabulary, Solver), io.BytesIO()
    for part in (pipeline.model.front_end, *pipeline.model.features):
        # It served to build the model, and TorchScript would try to compile its class.
        del part.layout
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*torch.jit.*|.*TorchScript.*")
        _compile_parts(pipeline.model)
        torch.jit.save(torch.jit.script(Recogniser(pipeline)), buffer)
    return buffer.getvalue()


def _compile_parts(model: ChordModel) -> None:
    """One at a time, so that a refusal can name the part. Nothing is compiled twice."""
    front_end = {f"front_end: {model.config.front_end.kind}": model.extractor.framing}
    for name, part in (front_end | config_parts(model)).items():
        try:
            torch.jit.save(torch.jit.script(part), io.BytesIO())
        except Exception as error:
            reason = f"TorchScript cannot compile it ({' '.join(str(error).split())[:160]})"
            raise refusal(name, reason) from error


class Recogniser(nn.Module):
    """The pipeline on one recording."""

    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__()
        self.framing, self.pipeline = pipeline.model.extractor.framing, pipeline
        self.spelling = Spelling(pipeline)
        self.min_rate, self.max_rate = MIN_SAMPLE_RATE, MAX_SAMPLE_RATE
        self.max_seconds = MAX_SECONDS

    def forward(self, samples: Tensor, rate: int) -> list[tuple[float, float, str]]:
        return self.transcribe(samples, rate)

    @torch.jit.export
    def transcribe(self, samples: Tensor, rate: int) -> list[tuple[float, float, str]]:
        self._check(samples, rate)
        with torch.no_grad():
            samples = samples.to(self.spelling.table.device, torch.float32)
            frames = self.framing(samples[None], torch.tensor([len(samples)]), float(rate), None)
            starts, ends, names = self.spelling(self.pipeline.label(frames))
        return [
            (float(starts[i]), float(ends[i]), self.spelling.names[int(names[i])])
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


class Solver(nn.Module):
    """Decodes a batch of one by the plain-torch kernels of `chordnet.structure`."""

    def __init__(self, method: str) -> None:
        super().__init__()
        self.viterbi = method == "viterbi"

    def forward(self, tables: Tables, lengths: Tensor) -> Tensor:
        scores, models, starts = tables.emissions, tables.durations, tables.starts
        initial, moves = torch.zeros_like(scores[0, 0]), tables.transitions.flatten(0, -2)
        spans = models[0]
        if len(models) > 1:
            totals = [
                semi_markov.forward(scores, lengths, initial[None], moves[None], each, starts)[0]
                for each in models.split(1)
            ]
            spans = models[torch.cat(totals).argmax()]
        if len(spans) == 1 and self.viterbi:
            return scriptable.chain_viterbi(scores + spans, moves, lengths, initial)
        if self.viterbi:
            return scriptable.semi_markov_viterbi(scores, moves, spans, lengths, initial, starts)
        found = scriptable.semi_markov_marginals(scores, moves, spans, lengths, initial, starts)
        return found.argmax(2)
