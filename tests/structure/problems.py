"""Tiny random problems for every model, and their answers by enumerating every path."""

import itertools
import math
from dataclasses import dataclass, replace

import torch

from chordnet.structure import Chain, FactoredChain, Mixture, SecondOrderChain, SemiMarkov

KINDS = [
    "chain",
    "chain sticky",
    "chain per item",
    "chain per frame",
    "semi-markov",
    "semi-markov per item",
    "factored",
    "second order",
    "mixture",
]
TRITON_KINDS = ["chain", "chain per item", "chain per frame", "semi-markov", "semi-markov per item"]


@dataclass(frozen=True)
class Problem:
    """`scores` are the emissions, the initial scores, and then the tables of `kind`."""

    kind: str
    scores: tuple
    lengths: torch.Tensor

    @property
    def emissions(self):
        return self.scores[0]

    def map(self, change):
        return replace(self, scores=tuple(change(each) for each in self.scores))

    def with_emissions(self, emissions):
        return replace(self, scores=(emissions, *self.scores[1:]))

    def alone(self, item):
        """One item as a batch of its own, without padding."""
        length = int(self.lengths[item])
        emissions, initial, *tables = self.scores
        if "per" in self.kind:
            tables = [table[item : item + 1] for table in tables]
        if self.kind == "chain per frame":
            tables = [tables[0][:, : length - 1]]
        if self.kind == "semi-markov per item":
            tables[2] = tables[2][:, :length]
        scores = (emissions[item : item + 1, :length], initial, *tables)
        return Problem(self.kind, scores, self.lengths[item : item + 1])

    def model(self, backend):
        if backend == "gpu":
            return _BackOnCpu(self.map(torch.Tensor.cuda).model("triton"))
        emissions, initial, *tables = self.scores
        options = {"lengths": self.lengths, "initial": initial, "backend": backend}
        if self.kind.startswith("chain"):
            return Chain(emissions, *tables, **options)
        if self.kind.startswith("semi-markov"):
            starts = tables[2] if tables[2:] else None
            return SemiMarkov(emissions, *tables[:2], starts=starts, **options)
        if self.kind == "factored":
            return FactoredChain(emissions, *tables, **options)
        if self.kind == "second order":
            return SecondOrderChain(emissions, tables[1], first_transitions=tables[0], **options)
        return Mixture([Chain(emissions, each, **options) for each in tables[0]], prior=tables[1])


class _BackOnCpu:
    def __init__(self, model):
        self.model = model

    def __getattr__(self, verb):
        return lambda *arguments: getattr(self.model, verb)(*arguments).cpu()


def draw(kind, seed=0, lengths=(4, 1, 3), labels=3, longest=2, scale=1.0, forbid=0.0, whole=False):
    """Random float64 scores, a share `forbid` of them -inf. Whole numbers make paths tie."""
    generator = torch.Generator().manual_seed(seed)
    batch, frames = len(lengths), max(lengths)
    square = (labels, labels)
    tables = {
        "chain": [square],
        "chain sticky": [(2,)],
        "chain per item": [(batch, *square)],
        "chain per frame": [(batch, frames - 1, *square)],
        "semi-markov": [square, (longest, labels)],
        "semi-markov per item": [(batch, *square), (batch, longest, labels), (batch, frames)],
        "factored": [(2, 2), (2, *square), (2, labels)],
        "second order": [square, (labels, *square)],
        "mixture": [(2, *square), (2,)],
    }[kind]
    count = 2 * labels if kind == "factored" else labels

    def scores(shape):
        values = torch.randn(shape, generator=generator, dtype=torch.float64) * scale
        # Values that float32 holds exactly pose the same problem in both precisions.
        values = values.round() if whole else values.float().double()
        return values.masked_fill(torch.rand(shape, generator=generator) < forbid, -math.inf)

    shapes = [(batch, frames, count), (count,), *tables]
    drawn = list(map(scores, shapes))
    if kind == "chain sticky":
        drawn[2] = torch.where(torch.eye(labels, dtype=torch.bool), drawn[2].max(), drawn[2].min())
    return Problem(kind, tuple(drawn), torch.tensor(lengths))


def draw_labels(problem, seed=0, unlabelled=0.3):
    generator = torch.Generator().manual_seed(seed)
    batch, frames, count = problem.emissions.shape
    labels = torch.randint(count, (batch, frames), generator=generator)
    return labels.masked_fill(torch.rand(batch, frames, generator=generator) < unlabelled, -1)


def verbs(model, labels):
    plain = ["viterbi", "viterbi_score", "log_partition", "marginals", "posterior_decode"]
    labelled = ["score", "log_prob", "loss_augmented_viterbi", "hinge"]
    found = {name: getattr(model, name)() for name in plain}
    return found | {name: getattr(model, name)(labels) for name in labelled}


def gradients(problem, backend, loss):
    problem = problem.map(lambda each: each.clone().requires_grad_())
    return torch.autograd.grad(loss(problem.model(backend)).sum(), problem.scores)


def path_and_counts(problem, backend):
    """What the three kernels give: the best path, the log-partition and its gradients."""
    problem = problem.map(lambda each: each.clone().requires_grad_())
    model = problem.model(backend)
    log_partition = model.log_partition()
    counts = torch.autograd.grad(log_partition.sum(), problem.scores)
    return [model.viterbi(), *(each.detach().double() for each in (log_partition, *counts))]


def enumerate_paths(problem):
    """The (paths, frames) labels and (paths,) scores of a one-item problem, in tie-break order."""
    emissions, initial, *tables = (each.tolist() for each in problem.scores)
    emissions = emissions[0]
    frames, count = len(emissions), len(initial)
    if "per" in problem.kind:
        tables = [table[0] for table in tables]
    if problem.kind.startswith("semi-markov"):
        paths = list(_segmentations(frames, None, *tables))
    else:
        sequences = [each[::-1] for each in itertools.product(range(count), repeat=frames)]
        if problem.kind == "mixture":
            paths = [
                (labels, prior + _moves("chain", labels, [transitions]))
                for transitions, prior in zip(*tables, strict=True)
                for labels in sequences
            ]
        else:
            paths = [(labels, _moves(problem.kind, labels, tables)) for labels in sequences]
    scores = [
        moves + initial[labels[0]] + sum(emissions[t][label] for t, label in enumerate(labels))
        for labels, moves in paths
    ]
    return torch.tensor([labels for labels, _ in paths]), torch.tensor(scores, dtype=torch.float64)


def _moves(kind, labels, tables):
    pairs = list(itertools.pairwise(labels))
    if kind == "chain per frame":
        return sum(tables[0][step][a][b] for step, (a, b) in enumerate(pairs))
    if kind == "factored":
        return sum(factored_move(a, b, *tables) for a, b in pairs)
    if kind == "second order":
        triples = zip(labels, labels[1:], labels[2:], strict=False)
        opening = sum(tables[0][a][b] for a, b in pairs[:1])
        return opening + sum(tables[1][a][b][c] for a, b, c in triples)
    return sum(tables[0][a][b] for a, b in pairs)


def factored_move(source, target, outer, inner, stay):
    (slow, fast), (next_slow, next_fast) = (divmod(each, len(stay[0])) for each in (source, target))
    if source == target:
        return stay[slow][fast]
    if fast == next_fast:
        return -math.inf
    return outer[slow][next_slow] + inner[slow][fast][next_fast]


def _segmentations(frames, following, transitions, durations, starts=None):
    if frames == 0:
        yield (), 0.0
        return
    for label in range(len(transitions)):
        leaving = 0.0 if following is None else transitions[label][following]
        leaving += starts[frames] if starts and following is not None else 0.0
        for span in range(1, min(frames, len(durations)) + 1):
            for labels, score in _segmentations(
                frames - span, label, transitions, durations, starts
            ):
                yield labels + (label,) * span, score + durations[span - 1][label] + leaving
