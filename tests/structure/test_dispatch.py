"""The choice of a back end, and what happens when one fails."""

import warnings

import pytest
import torch
from structure.problems import KINDS, draw, draw_labels, gradients, path_and_counts, verbs
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode

from chordnet.structure import kernels, markov
from chordnet.structure.kernels.cpu import chain as cpu_chain

CPU, CUDA = torch.device("cpu"), torch.device("cuda:0")


@pytest.fixture(autouse=True)
def forget_failures():
    kernels._automatic.cache_clear()
    kernels._triton_can_run.cache_clear()
    yield
    kernels._automatic.cache_clear()
    kernels._triton_can_run.cache_clear()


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


def test_without_a_c_compiler_a_gpu_uses_torch_and_says_so_once(monkeypatch, tmp_path):
    pytest.importorskip("triton")
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("CC", "TRITON_INTERPRET"):
        monkeypatch.delenv(name, raising=False)
    with pytest.warns(RuntimeWarning, match="needs a C compiler") as caught:
        for model in ("chain", "semi_markov", "chain"):
            assert kernels._automatic(model, CUDA) is kernels.reference_for(model)
    assert len(caught) == 1


@pytest.mark.parametrize("kind", [KINDS[0], *KINDS[-4:]])
def test_a_device_without_float64_gets_the_cpus_answers_in_float32(monkeypatch, kind):
    problem = draw(kind, lengths=(9, 4)).map(torch.Tensor.float)
    truth = draw_labels(problem)
    truth[0] = problem.model("numba").viterbi()[0] // 2

    def answers(backend):
        found = gradients(
            problem, backend, lambda model: model.log_prob(truth) + model.hinge(truth)
        )
        return verbs(problem.model(backend), truth), found

    expected, automatic, on_host = answers("numba"), kernels._automatic, []

    class AsOnMps(TorchDispatchMode):
        def __torch_dispatch__(self, operation, _, arguments=(), options=None):
            result = operation(*arguments, **options or {})
            assert on_host or getattr(result, "dtype", None) != torch.float64, operation
            return result

    def leaving_the_device(attempt):
        def call(*arguments):
            on_host.append(True)
            try:
                return attempt(*arguments)
            finally:
                on_host.pop()

        return call

    monkeypatch.setattr(kernels._Guarded, "_attempt", leaving_the_device(kernels._Guarded._attempt))
    for module in (kernels, markov):
        monkeypatch.setattr(module, "widest", lambda _: torch.float32)
    with monkeypatch.context() as patch, AsOnMps():
        patch.setattr(kernels, "_automatic", lambda name, _: automatic(name, torch.device("mps")))
        found = answers("auto")
    assert_close(found, expected, rtol=1e-5, atol=1e-5)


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
