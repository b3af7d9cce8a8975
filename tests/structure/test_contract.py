"""What every model must do on every back end.

Triton's interpreter joins only with TRITON_INTERPRET=1, which a slow test of the GPU kernels sets.
"""

import math
import os
from dataclasses import replace

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from structure.problems import (
    KINDS,
    TRITON_KINDS,
    draw,
    draw_labels,
    enumerate_paths,
    gradients,
    verbs,
)
from torch.testing import assert_close

needs_gpu = [pytest.mark.gpu, pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")]
CASES = [(kind, backend) for kind in KINDS for backend in ("torch", "numba")]
CASES += [pytest.param(kind, "gpu", marks=needs_gpu) for kind in TRITON_KINDS]
INTERPRETED = os.environ.get("TRITON_INTERPRET") == "1"
if INTERPRETED:
    # The interpreter is slow. All kinds share three kernels, and these two use every argument.
    CASES += [("chain per frame", "triton"), ("semi-markov per item", "triton")]

pytestmark = pytest.mark.parametrize(("kind", "backend"), CASES)


def assert_matches_enumeration(problem, backend, dtype, truth, cost, tolerance):
    model = problem.map(lambda each: each.to(dtype)).model(backend)
    enumerated = [enumerate_paths(problem.alone(item)) for item in range(len(truth))]
    if any(scores.max() == -math.inf for _, scores in enumerated):
        for verb in (model.viterbi, model.log_partition, model.marginals):
            with pytest.raises(ValueError, match="no feasible path"):
                verb()
        return
    found = verbs(model, truth)
    found["loss_augmented_viterbi"] = model.loss_augmented_viterbi(truth, cost)
    found["hinge"] = model.hinge(truth, cost)
    for item, (paths, scores) in enumerate(enumerated):
        length = paths.shape[1]
        known = truth[item, :length]
        agreeing = scores.masked_fill(((paths != known) & (known >= 0)).any(1), -math.inf)
        augmented = scores + (cost[known, paths] * (known >= 0)).sum(1)
        one_hot = torch.nn.functional.one_hot(paths, len(cost)).double()
        marginals = torch.einsum("p,ptn->tn", scores.softmax(0), one_hot)
        padding = truth.shape[1] - length
        expected = {
            "viterbi_score": scores.max(),
            "log_partition": scores.logsumexp(0),
            "marginals": torch.nn.functional.pad(marginals, (0, 0, 0, padding)),
            "score": agreeing.logsumexp(0),
            "log_prob": agreeing.logsumexp(0) - scores.logsumexp(0),
            "hinge": augmented.max() - agreeing.max(),
        }
        for name, value in expected.items():
            assert_close(found[name][item].double(), value, atol=tolerance, rtol=tolerance)
        for name, ranked in (("viterbi", scores), ("loss_augmented_viterbi", augmented)):
            assert found[name][item].tolist() == paths[ranked.argmax()].tolist() + [-1] * padding
        chosen = marginals.gather(1, found["posterior_decode"][item, :length, None])[:, 0]
        assert_close(chosen, marginals.amax(1), atol=tolerance, rtol=0)
        assert found["log_prob"][item] <= 0 <= found["hinge"][item]


@settings(max_examples=4 if INTERPRETED else 12)
@given(
    seed=st.integers(0, 2**20),
    lengths=st.lists(st.integers(1, 4), min_size=1, max_size=3),
    labels=st.integers(1, 3),
    longest=st.integers(1, 5),
    scale=st.sampled_from([1.0, 100.0, 1000.0]),
    forbid=st.sampled_from([0.0, 0.1, 0.3]),
    whole=st.booleans(),
    dtype=st.sampled_from([torch.float32, torch.float64]),
    unlabelled=st.sampled_from([0.0, 0.4]),
)
def test_every_verb_matches_enumeration(kind, backend, dtype, unlabelled, **drawn):
    problem = draw(kind, **drawn)
    count = problem.emissions.shape[2]
    generator = torch.Generator().manual_seed(drawn["seed"])
    cost = torch.randint(3, (count, count), generator=generator).double().fill_diagonal_(0)
    truth = draw_labels(problem, drawn["seed"], unlabelled)
    tolerance = drawn["scale"] * (4e-6 if dtype == torch.float32 else 1e-12)
    assert_matches_enumeration(problem, backend, dtype, truth, cost, tolerance)


@pytest.mark.parametrize("seed", [0, 2])
def test_ties_go_to_the_lowest_labels_from_the_end(kind, backend, seed):
    problem = draw(kind, seed, lengths=(4, 3), scale=0.3 * seed, whole=True)
    hamming = 1 - torch.eye(problem.emissions.shape[2], dtype=torch.float64)
    assert_matches_enumeration(problem, backend, torch.float32, draw_labels(problem), hamming, 1e-5)


def test_gradients_match_finite_differences(kind, backend):
    problem = draw(kind, seed=3, forbid=0.1)
    truth = problem.model("torch").viterbi()
    truth[0, 1] = -1

    def losses(*scores):
        model = replace(problem, scores=scores).model(backend)
        verbs = [model.log_partition(), model.log_prob(truth), model.hinge(truth)]
        return torch.stack([*verbs, model.viterbi_score()])

    scores = [each.requires_grad_() for each in problem.scores]
    assert torch.autograd.gradcheck(losses, scores, fast_mode=True)


def test_marginals_and_gradients_are_themselves_differentiable(kind, backend):
    problem = draw(kind, seed=3, forbid=0.1)
    scores = [each.requires_grad_() for each in problem.scores]

    def model(scores):
        return replace(problem, scores=scores).model(backend)

    assert torch.autograd.gradcheck(lambda *s: model(s).marginals(), scores, fast_mode=True)
    assert torch.autograd.gradgradcheck(lambda *s: model(s).log_partition(), scores, fast_mode=True)


def test_an_item_in_a_batch_padded_with_nan_gives_what_it_gives_alone(kind, backend):
    problem = draw(kind, lengths=(9, 1, 5, 2), labels=5).map(torch.Tensor.float)
    truth = draw_labels(problem)
    truth[2] = problem.model("torch").viterbi()[2]
    for item, length in enumerate(problem.lengths):
        problem.emissions[item, length:] = math.nan
        truth[item, length:] = 99
        if kind == "chain per frame":
            problem.scores[2][item, length - 1 :] = math.nan
    together = verbs(problem.model(backend), truth)
    # Torch's reductions choose their order by shape, which can move the last digit.
    tolerance = {"atol": 0, "rtol": 0} if backend == "numba" else {}
    for item, length in enumerate(problem.lengths):
        alone = verbs(problem.alone(item).model(backend), truth[item : item + 1, :length])
        for name, value in alone.items():
            batched = together[name][item]
            assert_close(batched[:length] if batched.ndim else batched, value[0], **tolerance)
    found = gradients(problem, backend, lambda model: model.log_prob(truth) + model.hinge(truth))
    assert all(each.isfinite().all() for each in found)
    assert not found[0][problem.emissions.isnan()].any()


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision_input_is_computed_in_float32(kind, backend, dtype):
    problem = draw(kind).map(lambda each: each.to(dtype))
    truth = draw_labels(problem)
    expected = verbs(problem.map(torch.Tensor.float).model(backend), truth)
    with torch.autocast("cpu", dtype=dtype):
        assert_close(verbs(problem.model(backend), truth), expected, atol=0, rtol=0)
    found = gradients(problem, backend, lambda model: model.log_partition())
    assert all(each.dtype == dtype and each.isfinite().all() for each in found)


def test_an_item_without_a_path_is_named(kind, backend):
    problem = draw(kind)
    problem.emissions[2, 1] = -math.inf
    model, truth = problem.model(backend), draw_labels(problem)
    for verb in (model.viterbi, model.viterbi_score, model.log_partition, model.marginals):
        with pytest.raises(ValueError, match=r"no feasible path for batch items \[2\]"):
            verb()
    for verb in (model.log_prob, model.hinge, model.loss_augmented_viterbi):
        with pytest.raises(ValueError, match=r"no feasible path for batch items \[2\]"):
            verb(truth)
    assert model.score(truth)[2] == -math.inf
    assert not gradients(problem, backend, lambda model: model.score(truth))[0][2].any()


def test_strided_inputs_work_and_are_left_unchanged(kind, backend):
    problem = draw(kind)
    strided = problem.map(lambda each: torch.stack([each, each], -1)[..., 0])
    truth = draw_labels(problem)
    assert_close(verbs(strided.model(backend), truth), verbs(problem.model(backend), truth))
    assert_close((problem.scores, truth), (draw(kind).scores, draw_labels(problem)))
    assert_close(strided.scores, problem.scores)
