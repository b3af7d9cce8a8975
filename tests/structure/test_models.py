"""What sets each model apart, and the errors that bad input gets."""

import math
from pathlib import Path

import pytest
import torch
from structure.problems import draw, factored_move, gradients
from torch.testing import assert_close

from chordnet.structure import Chain, FactoredChain, Mixture, SecondOrderChain, SemiMarkov

EMISSIONS, TABLE = torch.zeros(2, 4, 3), torch.zeros(3, 3)


def test_a_run_longer_than_the_longest_duration_continues_through_a_self_transition():
    model = SemiMarkov(torch.zeros(1, 5, 2), torch.zeros(2, 2), torch.zeros(2, 2))
    # Five frames split into ones and twos in eight ways.
    assert model.score([[1] * 5]).item() == pytest.approx(math.log(8))
    assert model.hinge([[1] * 5]).item() == 5


@pytest.mark.parametrize("kind", ["semi-markov", "semi-markov per item"])
def test_labels_in_long_runs_score_as_the_sum_over_paths_that_forbids_all_others(kind):
    problem = draw(kind, lengths=(90, 78, 90), longest=4)
    truth = torch.tensor([0, 1, 2, 1, 2, 0]).repeat_interleave(torch.tensor([1, 8, 2, 8, 3, 68]))
    truth = torch.stack([truth, truth.flip(0), truth.masked_fill(truth == 2, -1)])
    others = (torch.arange(3) != truth[:, :, None]) & (truth[:, :, None] >= 0)
    masked = problem.with_emissions(problem.emissions.masked_fill(others, -math.inf))
    assert_close(problem.model("auto").score(truth), masked.model("auto").log_partition())
    assert_close(
        gradients(problem, "auto", lambda model: model.score(truth)),
        gradients(masked, "auto", lambda model: model.log_partition()),
    )


def test_a_factored_chain_is_the_dense_chain_of_its_moves():
    generator = torch.Generator().manual_seed(0)
    shapes = [(2, 12, 17 * 3), (17, 17), (17, 3, 3), (17, 3)]
    emissions, *tables = (torch.randn(s, generator=generator).round().double() for s in shapes)
    listed = [each.tolist() for each in tables]
    dense = torch.tensor([[factored_move(a, b, *listed) for b in range(51)] for a in range(51)])
    factored, chain = FactoredChain(emissions, *tables), Chain(emissions, dense)
    assert_close(factored.viterbi(), chain.viterbi())
    assert_close(factored.marginals(), chain.marginals())


def test_a_mixture_scores_and_decodes_under_each_component():
    emissions = draw("chain").emissions
    parts = [
        Chain(emissions, 5 * torch.eye(3)),
        SemiMarkov(emissions, -5 * torch.eye(3), TABLE[:1]),
    ]
    mixture = Mixture(parts)
    assert_close(mixture.log_partitions(), torch.stack([p.log_partition() for p in parts], 1))
    assert_close(mixture.viterbi_scores(), torch.stack([p.viterbi_score() for p in parts], 1))
    expected = [parts[part].viterbi()[item] for item, part in enumerate([1, 0, 1])]
    assert_close(mixture.viterbi([1, 0, 1]), torch.stack(expected))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Chain(EMISSIONS[0], TABLE), r"got \(4, 3\); for one sequence pass"),
        (lambda: Chain(EMISSIONS[:, :0], TABLE), "no empty axis"),
        (lambda: Chain(EMISSIONS, TABLE[:2]), r"transitions must have shape .* got \(2, 3\)"),
        (lambda: Chain(EMISSIONS, torch.zeros(2, 4, 3, 3)), r"per-frame .* \(2, 3, 3, 3\)"),
        (lambda: Chain(EMISSIONS, TABLE, [4, 5]), "lengths must lie between 1 and 4, got 5"),
        (lambda: Chain(EMISSIONS, TABLE, [4, 0]), "lengths must lie between 1 and 4, got 0"),
        (lambda: Chain(EMISSIONS, TABLE, [4]), r"lengths must have shape \(2,\)"),
        (lambda: Chain(EMISSIONS, TABLE, initial=torch.zeros(4)), "initial must have shape"),
        (lambda: Chain(EMISSIONS / 0, TABLE), r"got nan at \(item, frame, label\) = \(0, 0, 0\)"),
        (lambda: Chain(EMISSIONS, TABLE + math.inf), "transitions must be finite or -inf"),
        (lambda: Chain(EMISSIONS, TABLE.to("meta")), "transitions is on meta"),
        (lambda: Chain(EMISSIONS, TABLE).score([[3] * 4] * 2), "between -1 and 2, got 3"),
        (lambda: Chain(EMISSIONS, TABLE).hinge([[0] * 4] * 2, TABLE - 1), "not negative"),
        (lambda: SemiMarkov(EMISSIONS, TABLE, torch.zeros(5, 2)), "durations must have shape"),
        (lambda: SemiMarkov(EMISSIONS, TABLE, TABLE[:0]), "at least one row"),
        (lambda: SemiMarkov(EMISSIONS, TABLE, TABLE, starts=TABLE), r"starts must .* \(2, 4\)"),
        (lambda: FactoredChain(EMISSIONS, TABLE[:2, :2], TABLE, 0), "divides the 3 labels"),
        (lambda: SecondOrderChain(EMISSIONS, TABLE), "before, from, to"),
        (lambda: Mixture([]), "at least one component"),
        (lambda: Mixture([Chain(EMISSIONS, TABLE, [n, 4]) for n in (1, 2)]), "different lengths"),
    ],
)
def test_bad_input_gets_an_error_that_names_it(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_an_array_that_is_not_a_tensor_is_refused():
    with pytest.raises(TypeError, match=r"emissions must be a torch\.Tensor, got ndarray"):
        Chain(EMISSIONS.numpy(), TABLE)


def test_the_example_in_the_manual_finds_the_islands():
    page = (Path(__file__).parents[2] / "docs/structure.md").read_text(encoding="utf-8")
    names = {}
    with torch.random.fork_rng(devices=[]):
        exec(page.split("```python")[1].split("```")[0], names)
    # One base at a time, the best possible is 70%.
    assert (names["islands"] == names["truth"]).float().mean() > 0.85
