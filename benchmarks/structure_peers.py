"""One decoding and training problem, posed to chordnet and to each of its peers."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from chordnet.structure import Chain, SemiMarkov

LONGEST = 20
_MEMORY_LIMIT = 3e9  # bytes

Run = Callable[[], Any]


class Skipped(Exception):
    """A peer cannot take part; the message says why."""


@dataclass(frozen=True)
class Problem:
    """Normalised log-probabilities, which every peer accepts, and labels to train towards."""

    emissions: Tensor
    transitions: Tensor
    durations: Tensor
    labels: Tensor

    @classmethod
    def draw(cls, batch: int, frames: int, size: int, device: str) -> "Problem":
        torch.manual_seed(0)
        shapes = [(batch, frames, size), (size, size), (LONGEST, size)]
        emissions, transitions, durations = (
            torch.randn(s).log_softmax(-1).to(device) for s in shapes
        )
        return cls(
            emissions, transitions, durations, torch.randint(size, (batch, frames)).to(device)
        )


def our_viterbi(problem: Problem) -> Run:
    return lambda: Chain(problem.emissions, problem.transitions).viterbi()


def librosa_viterbi(problem: Problem) -> Run:
    import librosa

    emissions = problem.emissions.exp().mT.contiguous().cpu().numpy()
    transitions = problem.transitions.double().softmax(1).cpu().numpy()
    return lambda: librosa.sequence.viterbi(emissions, transitions).astype(np.int64)


def hmmlearn_viterbi(problem: Problem) -> Run:
    from hmmlearn.base import BaseHMM

    class Scored(BaseHMM):
        def _compute_log_likelihood(self, scores: np.ndarray) -> np.ndarray:
            return scores

    batch, frames, size = problem.emissions.shape
    model = Scored(size)
    model.startprob_ = np.full(size, 1 / size)
    model.transmat_ = problem.transitions.double().softmax(1).cpu().numpy()
    scores = problem.emissions.flatten(0, 1).double().cpu().numpy()
    return lambda: model.predict(scores, [frames] * batch).reshape(batch, frames)


def torbi_viterbi(problem: Problem) -> Run:
    try:
        import torbi
    except FileNotFoundError as error:
        raise Skipped("no build for this torch") from error

    batch, frames, size = problem.emissions.shape
    lengths = problem.labels.new_full((batch,), frames, dtype=torch.int32)
    given = (lengths, problem.transitions.T.contiguous(), problem.emissions.new_zeros(size))
    return lambda: torbi.decode(problem.emissions, *given, num_threads=1)


def _pytorch_crf(problem: Problem) -> Any:
    from torchcrf import CRF

    warnings.filterwarnings("ignore", message="where received a uint8")
    model = CRF(len(problem.transitions), batch_first=True).to(problem.emissions.device)
    with torch.no_grad():
        model.transitions.copy_(problem.transitions)
        model.start_transitions.zero_()
        model.end_transitions.zero_()
    return model


def pytorch_crf_viterbi(problem: Problem) -> Run:
    model = _pytorch_crf(problem)
    return torch.no_grad()(lambda: model.decode(problem.emissions))


def torch_struct_viterbi(problem: Problem) -> Run:
    # Its scan multiplies the matrices of half the frames at once.
    if (needed := 2 * problem.emissions.numel() * len(problem.transitions) ** 2) > _MEMORY_LIMIT:
        raise Skipped(f"needs over {needed / 1e9:.0f} GB")

    def run() -> Tensor:
        with warnings.catch_warnings(action="ignore"):
            edges = Chain(problem.emissions, problem.transitions).to_torch_struct().argmax
        return torch.cat([edges[:, :1].sum(2).argmax(-1), edges.sum(3).argmax(-1)], 1)

    return run


def _step(loss: Callable[..., Tensor], *scores: Tensor) -> Run:
    """A forward and backward pass, which returns the loss and its gradient in the emissions."""
    leaves = [each.clone().requires_grad_() for each in scores]

    def run() -> tuple[Tensor, Tensor]:
        value = loss(*leaves)
        return value.detach(), torch.autograd.grad(value, leaves)[0]

    return run


def our_crf_step(problem: Problem) -> Run:
    def loss(*scores: Any) -> Tensor:
        return -Chain(*scores).log_prob(problem.labels).sum()

    return _step(loss, problem.emissions, problem.transitions)


def our_semi_markov_step(problem: Problem) -> Run:
    def loss(*scores: Any) -> Tensor:
        return -SemiMarkov(*scores).log_prob(problem.labels).sum()

    return _step(loss, problem.emissions, problem.transitions, problem.durations)


def pytorch_crf_step(problem: Problem) -> Run:
    # Its backward pass fills a tensor as large as the emissions at every frame.
    if problem.emissions.numel() * problem.emissions.shape[1] > 1e10:
        raise Skipped("quadratic in length")
    model = _pytorch_crf(problem)

    def loss(emissions: Tensor, transitions: Tensor) -> Tensor:
        given = (emissions, problem.labels)
        return -torch.func.functional_call(model, {"transitions": transitions}, given)

    return _step(loss, problem.emissions, problem.transitions)
