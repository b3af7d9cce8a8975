"""The choice of a back end, and what happens when one fails."""

import warnings

import pytest
import torch
from structure.problems import draw, path_and_counts
from torch.testing import assert_close

from chordnet.structure import kernels
from chordnet.structure.kernels.cpu import chain as cpu_chain

CPU = torch.device("cpu")


@pytest.fixture(autouse=True)
def forget_failures():
    kernels._automatic.cache_clear()
    yield
    kernels._automatic.cache_clear()


def refuse(*_):
    raise RuntimeError("cannot compile")


@pytest.mark.parametrize("broken", ["viterbi", "forward", "backward"])
def test_a_kernel_that_fails_warns_once_and_torch_answers(monkeypatch, broken):
    problem = draw("chain")
    monkeypatch.setattr(cpu_chain, broken, refuse)
    with pytest.warns(RuntimeWarning, match="cannot compile.*using plain torch") as caught:
        found = [path_and_counts(problem, "auto") for _ in range(2)]
    assert len(caught) == 1
    assert_close(found, [path_and_counts(problem, "torch")] * 2)


def test_a_back_end_that_was_named_is_not_replaced(monkeypatch):
    monkeypatch.setattr(cpu_chain, "viterbi", refuse)
    with pytest.raises(RuntimeError, match="cannot compile"):
        draw("chain").model("numba").viterbi()


def test_sound_gpu_kernels_pass_their_trial_without_using_random_numbers(interpreter):
    state = torch.get_rng_state()
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        kernels._Guarded("triton", "chain", CPU)
    assert torch.equal(state, torch.get_rng_state())


def test_gpu_kernels_with_wrong_answers_are_not_used(interpreter, monkeypatch):
    def wrong(emissions, *_):
        return [torch.zeros(emissions.shape[:2], dtype=torch.int64)]

    monkeypatch.setattr(kernels._load("triton", "chain"), "viterbi", wrong)
    with pytest.warns(RuntimeWarning, match="differ from the reference"):
        chosen = kernels._Guarded("triton", "chain", CPU)
    tables = (torch.zeros(1, 2), torch.zeros(1, 1, 2, 2))
    assert chosen.viterbi(torch.eye(2)[None], torch.tensor([2]), *tables)[0].tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("kind", "backend", "message"),
    [
        ("chain", "jax", "one of auto, torch, numba, triton, got 'jax'"),
        ("chain", "triton", "needs CUDA tensors, got cpu"),
        ("factored", "triton", "only Chain and SemiMarkov"),
    ],
)
def test_a_back_end_that_cannot_serve_is_refused(monkeypatch, kind, backend, message):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    with pytest.raises(ValueError, match=message):
        draw(kind).model(backend)
