"""Rebuild the network that finds section boundaries, from Billboard's `train`.

    chordnet infer BILLBOARD -o HEARD --format json
    python benchmarks/sections_learn.py BILLBOARD HEARD

It learns from the model's chords and from the annotated ones, so that it suits both.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from safetensors.numpy import save
from sections import transcription, true_sections

from chordnet.analysis.sections.frames import STEP_SECONDS, ChordFrames
from chordnet.analysis.sections.repetition import DILATIONS, TABLE, boundary_logits, evidence
from chordnet.data.corpus import read_corpus
from chordnet.data.songs import Song
from chordnet.io.atomic import write_atomically

CHANNELS, EPOCHS = 24, 7
# Boundaries are rare, so each counts this many times.
BOUNDARY_WEIGHT = torch.tensor(3.0)


def example(song: Song, heard: Path | None) -> list[torch.Tensor]:
    """Features, links, and a target that falls off over a frame or so from each boundary."""
    grid = ChordFrames.of(transcription(song, heard))
    starts = np.array([section.start for section in true_sections(song)]) / STEP_SECONDS
    away = abs(np.arange(len(grid))[:, None] - starts).min(1)
    return [torch.tensor(a, dtype=torch.half) for a in (*evidence(grid), np.exp(-0.5 * away**2))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("billboard", type=Path)
    parser.add_argument("heard", type=Path)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    songs = read_corpus(args.billboard).split("train")
    examples = [example(song, heard) for song in songs for heard in (args.heard, None)]
    weights = {
        "input": 0.15 * torch.randn(examples[0][0].shape[1], CHANNELS),
        "layers": 0.04 * torch.randn(len(DILATIONS), 4, CHANNELS, CHANNELS),
        "biases": torch.zeros(len(DILATIONS), CHANNELS),
        "output": 0.02 * torch.randn(CHANNELS),
    }
    optimiser = torch.optim.AdamW([w.requires_grad_() for w in weights.values()], weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, EPOCHS * len(examples), pct_start=0.1
    )
    for epoch in range(EPOCHS):
        total = 0.0
        for index in torch.randperm(len(examples)):
            features, links, target = (tensor.float() for tensor in examples[index])
            logits = boundary_logits(weights, features, links)
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                logits, target, pos_weight=BOUNDARY_WEIGHT
            )
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
            optimiser.step()
            schedule.step()
            total += loss.item()
        print(f"epoch {epoch + 1}: loss {total / len(examples):.4f}", flush=True)
    write_atomically(TABLE, save({name: w.detach().half().numpy() for name, w in weights.items()}))


if __name__ == "__main__":
    main()
