"""The numba back end at sizes that enumeration cannot reach, and its life in a process."""

import math
import multiprocessing
import sys

import pytest
import torch
from structure.problems import KINDS, draw, path_and_counts
from torch.testing import assert_close

from chordnet.structure import Chain, SemiMarkov
from chordnet.structure.kernels.cpu import launch


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "scores",
    [{}, {"scale": 60.0, "forbid": 0.2}, {"whole": True}],
    ids=["plain", "wide and sparse", "ties"],
)
def test_many_labels_and_frames_give_the_float64_reference(kind, scores):
    labels = 18 if kind in ("factored", "second order") else 37
    problem = draw(kind, lengths=(37, 6), labels=labels, longest=5, **scores)
    found = path_and_counts(problem.map(torch.Tensor.float), "numba")
    tolerance = 3e-6 * scores.get("scale", 1)
    assert_close(found, path_and_counts(problem, "torch"), rtol=tolerance, atol=tolerance)


def test_a_path_that_trails_far_beyond_underflow_can_still_win():
    emissions = torch.tensor([[0.0, -50.0]] * 40 + [[-50.0, 0.0]] * 41)[None]
    model = Chain(emissions, torch.eye(2).log(), backend="numba")
    assert model.log_partition().item() == pytest.approx(-2000)
    assert_close(model.marginals()[0, :, 1], torch.ones(81))


@pytest.mark.parametrize("labels", [5, 25, 40, 90])
@pytest.mark.parametrize("offset", [0.0, 1000.0])
def test_close_calls_in_float32_go_as_in_float64(labels, offset):
    problem = draw("chain", lengths=(150,), labels=labels, whole=True)
    generator = torch.Generator().manual_seed(0)
    problem = problem.map(lambda s: (s + 2e-7 * torch.randn(s.shape, generator=generator)).float())
    problem = problem.with_emissions(problem.emissions + offset)
    assert_close(problem.model("numba").viterbi(), problem.model("torch").viterbi())


@pytest.mark.parametrize("mask", [-1e9, torch.finfo(torch.float32).min])
def test_a_large_number_standing_in_for_minus_infinity_masks_as_well(mask):
    problem = draw("chain", lengths=(40,), labels=20, forbid=0.3).map(torch.Tensor.float)
    found = path_and_counts(problem.map(lambda each: each.clamp(min=mask)), "numba")
    assert_close(found, path_and_counts(problem, "torch"), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("scale", [1.0, 40.0])
def test_durations_with_a_minimum_and_no_repeats_give_the_reference(scale):
    problem = draw("semi-markov", lengths=(70, 33), labels=4, longest=20, scale=scale)
    problem.scores[2].fill_diagonal_(-math.inf)
    problem.scores[3][:6] = -math.inf
    found = path_and_counts(problem.map(torch.Tensor.float), "numba")
    assert_close(found, path_and_counts(problem, "torch"), rtol=5e-6 * scale, atol=5e-6 * scale)


def test_sticky_and_dense_tables_share_a_batch():
    problem = draw("chain per item", lengths=(9, 9, 9), labels=20, whole=True)
    problem.scores[2][1] = torch.eye(20)
    problem.scores[2][2] = -torch.eye(20)
    assert_close(path_and_counts(problem, "numba"), path_and_counts(problem, "torch"))


@pytest.mark.slow
@pytest.mark.parametrize("durations", [0, 3], ids=["chain", "semi-markov"])
def test_a_million_frames_in_float32_give_the_float64_path_and_marginals(durations):
    generator = torch.Generator().manual_seed(0)
    shapes = [(1, 1_000_000, 5), (5, 5), (durations, 5)][: 3 if durations else 2]
    scores = [torch.randn(shape, generator=generator) for shape in shapes]
    kind = SemiMarkov if durations else Chain
    single, double = kind(*scores), kind(*(each.double() for each in scores))
    assert torch.equal(single.viterbi(), double.viterbi())
    marginals = single.marginals()
    assert (marginals.sum(2) - 1).abs().max() < 1e-6
    assert (marginals - double.marginals()).abs().max() < 1e-5


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_is_shared_among_as_many_threads_as_torch_has(monkeypatch, threads):
    problem = draw("semi-markov", lengths=(9, 3, 7, 1, 8))
    expected = path_and_counts(problem, "numba")
    shares, run = [], launch._run
    monkeypatch.setattr(launch, "_GRAIN", 1)
    monkeypatch.setattr(launch, "_run", lambda *given: (shares.append(given[-1]), run(*given)))
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    assert_close(path_and_counts(problem, "numba"), expected, rtol=0, atol=0)
    assert len(shares) == 3 * threads


@pytest.mark.slow
def test_a_loss_under_torch_compile_is_the_eager_one():
    emissions, _, transitions = draw("chain").scores
    expected = Chain(emissions, transitions).log_partition()
    compiled = torch.compile(lambda: Chain(emissions, transitions).log_partition(), backend="eager")
    assert_close(compiled(), expected)


def decode():
    return Chain(torch.eye(3)[None] * 2, torch.eye(3), backend="numba").viterbi().tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_decodes_after_its_parent_has():
    decode()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe()
    worker = context.Process(target=lambda: sender.send(decode()), daemon=True)
    worker.start()
    assert receiver.poll(60)
    assert receiver.recv() == [[0, 1, 2]]


def test_kernels_leave_subnormal_arithmetic_as_they_found_it():
    decode()
    assert math.ulp(0.0) * 2.0 > 0
