"""Training the network that finds section boundaries, on Billboard's `train`.

It learns from a model's chords and from the annotated ones, so that it suits both.
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import save
from torch import Tensor, nn
from torch.optim.lr_scheduler import LRScheduler, OneCycleLR
from torch.utils.data import DataLoader
from tqdm import tqdm

from chordnet.analysis.sections.frames import STEP_SECONDS, ChordFrames
from chordnet.analysis.sections.repetition import DILATIONS, TABLE, boundary_logits, evidence
from chordnet.analysis.sources import Reader
from chordnet.data.billboard import read_sections
from chordnet.data.corpus import read_corpus
from chordnet.errors import InputError
from chordnet.io.atomic import write_atomically
from chordnet.io.transcription import Transcription
from chordnet.theory import Segment
from chordnet.training.auxiliary import Run, minimise

_CHANNELS = 24
# Boundaries are rare, so each counts this many times.
_BOUNDARY_WEIGHT = 3.0


def fit_sections(billboard: Path, model: str | Path, run: Run) -> Path:
    """Train on the chords that `model` hears, and return the file of weights."""
    reader = Reader(model)
    examples: Any = [
        _example(reader(source), sections)
        for song in tqdm(read_corpus(billboard).split("train"), "Transcribing", disable=None)
        if (sections := read_sections(song))
        for source in (song.source, song.labels)
    ]
    if not examples:
        raise InputError(f"{billboard}: no training song has sections in a salami_chords.txt")
    torch.manual_seed(0)
    weights: Any = nn.ParameterDict(
        {
            "input": 0.15 * torch.randn(examples[0][0].shape[1], _CHANNELS),
            "layers": 0.04 * torch.randn(len(DILATIONS), 4, _CHANNELS, _CHANNELS),
            "biases": torch.zeros(len(DILATIONS), _CHANNELS),
            "output": 0.02 * torch.randn(_CHANNELS),
        }
    )

    def loss(example: list[Tensor]) -> Tensor:
        features, links, target = (tensor.float() for tensor in example)
        return nn.functional.binary_cross_entropy_with_logits(
            boundary_logits(weights, features, links),
            target,
            pos_weight=target.new_tensor(_BOUNDARY_WEIGHT),
        )

    def schedule(steps: int) -> LRScheduler:
        optimiser = torch.optim.AdamW(weights.parameters(), weight_decay=0.1)
        return OneCycleLR(optimiser, 4e-3, steps + 1, pct_start=0.1)

    minimise(weights, loss, DataLoader(examples, None, shuffle=True), schedule, run, clip=1.0)
    write_atomically(run.out / TABLE.name, save(weights.half().state_dict()))
    return run.out / TABLE.name


def _example(song: Transcription, sections: list[Segment]) -> list[Tensor]:
    """Features, links, and a target that falls off over a frame or so from each boundary."""
    frames = ChordFrames.of(song)
    starts = np.array([section.start for section in sections]) / STEP_SECONDS
    away = abs(np.arange(len(frames))[:, None] - starts).min(1)
    return [torch.tensor(a, dtype=torch.half) for a in (*evidence(frames), np.exp(-0.5 * away**2))]
