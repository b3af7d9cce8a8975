"""Which kernels serve each model on a GPU."""

import warnings

import pytest
import torch
from emulated_gpu import launches
from structure.problems import draw, draw_labels, gradients, verbs
from torch.testing import assert_close

from chordnet.structure import kernels


@pytest.mark.parametrize("kind", ["chain", "semi-markov per item", "factored", "second order"])
def test_a_model_gives_the_cpus_answers_and_says_once_if_it_leaves_the_gpu(kind):
    problem = draw(kind, lengths=(9, 4)).map(torch.Tensor.float)
    truth = draw_labels(problem)
    truth[0] = torch.tensor([0, 0, 0, 1, 2, 2, 2, 2, 0])

    def answers(problem):
        found = gradients(problem, "auto", lambda model: model.log_prob(truth))
        return [*verbs(problem.model("auto"), truth).values(), *found]

    kernels._automatic.cache_clear()
    before = launches["viterbi"]
    with warnings.catch_warnings(record=True, action="always", category=RuntimeWarning) as caught:
        found = answers(problem.map(torch.Tensor.cuda))
    leaves = kind in ("factored", "second order")
    assert ["on the CPU" in str(each.message) for each in caught] == [True] * leaves
    assert (launches["viterbi"] == before) == leaves
    assert all(each.is_cuda for each in found)
    assert_close([each.cpu() for each in found], answers(problem))
