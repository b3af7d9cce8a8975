"""The support vector machines of Lee (2008), chapter 5."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from chordnet.emissions.base import Emission, Scores
from chordnet.emissions.sampling import draw, frames_by_class
from chordnet.emissions.tying import Tying
from chordnet.features.base import Layout
from chordnet.features.frames import Example
from chordnet.settings import bounded
from chordnet.theory import Vocabulary

# Frames scored at once, which bounds the kernel matrix.
_CHUNK = 128
# No machine is surer than this logit, so a chord that was never seen keeps a finite score.
_SUREST = 12.0


class PairwiseSvm(Emission):
    """One machine with a Gaussian kernel for each pair of chords, coupled into a log-posterior.

    Every chord has as many training frames as the others, so the posterior is a scaled likelihood.
    `duals[i, s, j]` weighs chord i's frame s in its machine against chord j.
    """

    @dataclass(frozen=True)
    class Settings:
        """Each chord trains on `samples` frames; if `tied`, transposed from any root. The kernel
        is exp(-`gamma` · distance² / the frames' total variance)."""

        samples: int = bounded(100, 2, 2000)
        c: float = bounded(1.0, 1e-6, 1e6)
        gamma: float = bounded(1.0, 1e-6, 1e3)
        tied: bool = True

    vectors: Tensor
    width: Tensor

    def __init__(self, settings: Settings, source: Layout, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.tying, self.settings = Tying(settings.tied, source, vocabulary), settings
        count = len(vocabulary)
        self.register_buffer("vectors", torch.zeros(count, settings.samples, source.size))
        self.register_buffer("width", torch.ones(()))
        self.duals = nn.Parameter(torch.zeros(count, settings.samples, count))
        self.slope = nn.Parameter(torch.zeros(count, count))
        self.offset = nn.Parameter(torch.zeros(count, count))

    def forward(self, values: Tensor, lengths: Tensor) -> Scores:
        parts = []
        for rows in values.flatten(0, 1).split(_CHUNK):
            logits = (self.slope * self.margins(rows) + self.offset).triu(1)
            wins = (logits - logits.transpose(1, 2)).clamp(-_SUREST, _SUREST).sigmoid()
            parts.append(couple(wins).clamp(min=1e-9).log())
        return Scores(torch.cat(parts).unflatten(0, values.shape[:2]))

    def margins(self, rows: Tensor) -> Tensor:
        """(rows, labels, labels): f(x) without its intercept, positive where i beats j."""
        distances = torch.cdist(self.vectors.flatten(0, 1), rows).square()
        kernel = (distances / -self.width).clamp(min=-30).exp().unflatten(0, self.vectors.shape[:2])
        support = (kernel.transpose(1, 2) @ self.duals).transpose(0, 1)
        return support - support.transpose(1, 2)

    @torch.no_grad()
    def fit(self, examples: Sequence[Example]) -> None:
        count, samples, _ = self.vectors.shape
        pools = frames_by_class(examples, self.tying)
        held = torch.zeros_like(self.vectors)
        seen = torch.tensor([len(pools[label // self.tying.views]) > 0 for label in range(count)])
        for label in seen.nonzero()[:, 0].tolist():
            owner, view = divmod(label, self.tying.views)
            rows = draw(pools[owner], 2 * samples, label) @ self.tying.down[-view]
            rows = rows[torch.arange(2 * samples) % len(rows)]
            self.vectors[label], held[label] = rows[:samples], rows[samples:]
        self.duals.zero_()
        if seen.sum() > 1:
            self._fit_machines(seen.nonzero()[:, 0])
        # The sigmoids are fitted to other frames than the machines, whose own lie on the margin.
        ours = torch.stack([self.margins(rows)[:, label] for label, rows in enumerate(held)])
        slope, offset = platt(ours.permute(0, 2, 1), -ours.permute(2, 0, 1))
        both = seen[:, None] & seen
        self.slope.copy_(slope * both)
        self.offset.copy_(torch.where(both, offset, _SUREST * (seen.float()[:, None] - 1.0 * seen)))

    def _fit_machines(self, labels: Tensor) -> None:
        from sklearn.svm import SVC

        samples, rows = self.settings.samples, self.vectors[labels].flatten(0, 1)
        self.width.copy_(rows.var(0).sum().clamp(min=1e-12) / self.settings.gamma)
        machines = SVC(C=self.settings.c, gamma=1 / float(self.width))
        machines.fit(rows.numpy(), torch.arange(len(rows)).numpy() // samples)
        support = torch.from_numpy(machines.support_).long()
        owners = support // samples
        # libsvm lists a vector's rivals in order, leaving out its own class.
        rivals = torch.arange(len(labels) - 1)[:, None]
        rivals = rivals + (rivals >= owners)
        duals = torch.from_numpy(machines.dual_coef_.copy()).abs().float()
        self.duals[labels[owners], support % samples, labels[rivals]] = duals


def platt(positive: Tensor, negative: Tensor) -> tuple[Tensor, Tensor]:
    """-A and -B of equation 5.4, from the (..., frames) outputs for each side of each machine.

    Newton's method, on Platt's targets: (n + 1) / (n + 2) for 1, and 1 / (n + 2) for 0.
    """
    outputs = torch.cat([positive, negative], -1).double()
    inputs = torch.stack([outputs, torch.ones_like(outputs)], -1)
    ones, zeros = positive.shape[-1], negative.shape[-1]
    targets = torch.tensor([(ones + 1) / (ones + 2)] * ones + [1 / (zeros + 2)] * zeros)[:, None]
    weights = inputs.new_zeros(*outputs.shape[:-1], 2, 1)
    for _ in range(15):
        chances = (inputs @ weights).sigmoid()
        curvature = inputs.mT @ (inputs * chances * (1 - chances)) + 1e-3 * torch.eye(2)
        weights += torch.linalg.solve(curvature, inputs.mT @ (targets - chances))
    return weights[..., 0, 0].float(), weights[..., 1, 0].float()


def couple(wins: Tensor) -> Tensor:
    """(frames, labels) probabilities p from r[i, j] = p(i | i or j), (frames, labels, labels).

    They minimise Σ (r[j, i] p[i] - r[i, j] p[j])², the second method of Wu, Lin and Weng (2004).
    """
    wins = wins.double()
    system = torch.diag_embed(wins.square().sum(1)) - wins * wins.transpose(1, 2) + 1
    solution = torch.linalg.solve(system, torch.ones_like(wins[:, 0]))
    return (solution / solution.sum(1, keepdim=True)).float()
