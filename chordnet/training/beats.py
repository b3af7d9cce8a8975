"""Training the beat network on music that is composed and rendered as the run goes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import save
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.optim.lr_scheduler import LambdaLR, LRScheduler
from torch.utils.data import DataLoader, Dataset, Sampler

from chordnet.errors import InputError
from chordnet.io.atomic import write_atomically
from chordnet.io.discovery import MIDI_SUFFIXES
from chordnet.rhythm.network import WEIGHTS, BeatNetwork
from chordnet.training.auxiliary import Run, minimise
from chordnet.training.beat_corpus import Excerpt, stored_shard
from chordnet.training.beat_mixing import Batch, mix_batch
from chordnet.training.muon import Muon

STEPS_AN_EPOCH = 500
# Shards in the first epoch, and how many more in each later one.
FIRST_SHARDS, NEW_SHARDS = 5, 2


def fit_beats(pop909: Path, soundfonts: Sequence[Path], run: Run) -> Path:
    """Train, and return the file of weights. What is rendered is kept in the run's folder."""
    scores = sorted(path for path in pop909.rglob("*") if path.suffix.lower() in MIDI_SUFFIXES)
    if not scores:
        raise InputError(f"{pop909}: holds no MIDI file")
    torch.manual_seed(0)
    network = BeatNetwork()

    def schedule(steps: int) -> LRScheduler:
        matrices = [network.across, network.mix]
        others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
        groups = [{"params": matrices, "muon": True, "lr": 0.012}, {"params": others, "lr": 0.003}]
        optimiser = Muon(groups, weight_decay=0.03)
        return LambdaLR(optimiser, lambda step: min((step + 1) / 50, 1, 1.6 * (1 - step / steps)))

    batches = DataLoader(_Mixes(run.out / "shards", scores, soundfonts), None, sampler=_Steps())
    minimise(network, lambda batch: loss(network, batch), batches, schedule, run, clip=1.0)
    write_atomically(run.out / WEIGHTS.name, save(network.half().state_dict()))
    return run.out / WEIGHTS.name


def loss(network: BeatNetwork, batch: Batch) -> Tensor:
    """Every output of the network against its target, in the frames where that is known."""
    power, wanted, known = batch
    heard = network(power, torch.full((len(power),), power.shape[1], device=power.device))
    losses: Any = (
        4 * cross_entropy(heard.beat, wanted.beat, reduction="none"),
        cross_entropy(heard.downbeat, wanted.downbeat, reduction="none"),
        0.3 * cross_entropy(heard.triple, wanted.triple, reduction="none"),
        (heard.phases - wanted.phases).square().mean(2),
        -0.25 * (heard.tempo.log_softmax(2) * wanted.tempo).sum(2),
    )
    return (known * sum(losses)).mean()


class _Mixes(Dataset[Batch]):
    """The batch of each step. The pool of excerpts grows, so that training can start early."""

    def __init__(self, folder: Path, scores: Sequence[Path], fonts: Sequence[Path]) -> None:
        self._folder, self._scores, self._fonts = folder, scores, fonts
        self._shards: list[list[Excerpt]] = []

    def __getitem__(self, step: int) -> Batch:
        for seed in range(len(self._shards), FIRST_SHARDS + step // STEPS_AN_EPOCH * NEW_SHARDS):
            self._shards.append(stored_shard(self._folder, seed, self._scores, self._fonts))
        return mix_batch([excerpt for shard in self._shards for excerpt in shard], step)


class _Steps(Sampler[int]):
    """Counts on from epoch to epoch."""

    epoch = 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return STEPS_AN_EPOCH

    def __iter__(self) -> Iterator[int]:
        yield from range(self.epoch * STEPS_AN_EPOCH, (self.epoch + 1) * STEPS_AN_EPOCH)
