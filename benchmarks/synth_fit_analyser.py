"""Train the harmony analyser's weights, on a third of POP909-CL and on composed pieces.

python benchmarks/synth_fit_analyser.py DATA/pop909-cl
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from safetensors.torch import save
from synth_bands import crowded_band
from torch import Tensor
from tqdm import trange

from chordnet.io.atomic import write_atomically
from chordnet.symbolic.analyser.evidence import evidence, frame_edges
from chordnet.symbolic.analyser.network import LONGEST, VOCABULARY, WEIGHTS, Analyser
from chordnet.symbolic.piece import Note, Piece, pick
from chordnet.symbolic.readers import read_score
from chordnet.synth.arrange import arrange
from chordnet.synth.compose import compose
from chordnet.synth.styles import STYLES
from chordnet.theory import KEYS, parse_chord, parse_key
from chordnet.theory.segments import labels_at
from chordnet.training.muon import Muon

COMPOSED, BANDS = 1200, 550
BATCH, CROP = 12, 128
HEAD_WEIGHTS = (1.0, 0.3, 0.3)  # chords, bass, keys


def read_songs(folder: Path) -> list[Piece]:
    paths = [path for path in sorted(folder.glob("*.mid")) if int(path.stem) % 3 == 1]
    return [read_score(path).piece for path in paths]


def pieces(songs: list[Piece], random: Generator) -> Iterator[Piece]:
    for index, song in enumerate(songs):
        if song.chords and song.keys:
            yield song
            if index % 4 == 0:  # real progressions, played by a band
                style = STYLES[pick(random, ("pop", "rock", "soul"))]
                yield arrange(replace(song, tracks=[]), style, random)
    styles = [*STYLES, "classical", "classical", "piano", "take", "take", "take"]
    for index in range(COMPOSED):
        yield compose(styles[index % len(styles)], random, pick(random, KEYS[:12] + KEYS))


def vary(piece: Piece, random: Generator) -> Piece:
    """What files bring that these pieces lack: the pedal, faster harmony, an uncertain beat."""
    if random.random() < 0.25 and piece.downbeats:
        lifts = np.array(sorted({*piece.downbeats, *(c.end for c in piece.chords), np.inf}))

        def pedalled(note: Note) -> Note:
            lift = min(lifts[lifts.searchsorted(note.start + 0.1)], piece.duration)
            end = min(note.end, note.start + random.uniform(0.1, 0.8))
            return note._replace(end=end, pedalled=max(lift - end, 0))

        first = replace(piece.tracks[0], notes=[pedalled(n) for n in piece.tracks[0].notes])
        piece = replace(piece, tracks=[first, *piece.tracks[1:]])
    draw = random.random()
    if draw < 0.25 and piece.duration < 70 and len(piece.beats) > 8:
        fast = piece.retime(lambda time: time / 2)
        return replace(fast, beats=fast.beats[::2], downbeats=fast.downbeats[::2], compound=False)
    if draw > 0.8 and piece.beats:
        step, count = pick(random, (1, 1, 1, 2, 1.5, 0.75)), len(piece.beats)
        beats = np.interp(
            np.arange(pick(random, (0, 0, 0.5)), count - 1, step), range(count), piece.beats
        )
        return replace(piece, beats=beats.tolist(), downbeats=[], compound=False)
    return piece


def example(piece: Piece) -> tuple[Tensor, Tensor]:
    """Evidence, and (frames, 3) labels of chord, bass and key; -1 where there is none."""
    edges = frame_edges(piece)
    middles = (edges[:-1] + edges[1:]) / 2
    chords = map(parse_chord, labels_at(piece.chords, middles, "X"))
    labels = [
        (
            VOCABULARY.encode(chord),
            -1 if chord.root is None else chord.bass_pitch_class,
            parse_key(key).index if key else -1,
        )
        for chord, key in zip(chords, labels_at(piece.keys, middles, ""), strict=True)
    ]
    return torch.from_numpy(evidence(piece, edges)), torch.tensor(labels)


def count_priors(analyser: Analyser, chords: Tensor) -> None:
    """Log-probabilities of each move, shared by its 12 transpositions, and of each duration."""
    labels, lengths = chords[chords >= 0].unique_consecutive(return_counts=True)
    moves = torch.ones_like(analyser.transitions)
    for semitones in range(12):
        table = torch.tensor([VOCABULARY.transpose(i, semitones) for i in range(len(VOCABULARY))])
        moves.index_put_((table[labels[:-1]], table[labels[1:]]), torch.ones(1), accumulate=True)
    # The network has already learnt how common each chord is, so that is divided out.
    lift = moves / moves.sum(1, keepdim=True) / (moves.sum(0) / moves.sum())
    analyser.transitions.copy_(0.5 * lift.log().clamp(-2, 2)).fill_diagonal_(0)
    counts = lengths.clamp(max=LONGEST).bincount(minlength=LONGEST + 1)[1:] + len(lengths) / 100
    analyser.durations.copy_((counts / counts.sum()).log())


def fit(analyser: Analyser, values: Tensor, labels: Tensor, steps: int, rate: float) -> None:
    matrices = [p for p in analyser.parameters() if p.ndim > 1]
    others = [p for p in analyser.parameters() if p.ndim == 1]
    optimiser = Muon(
        [{"params": matrices, "muon": True}, {"params": others}], rate, weight_decay=0.03
    )
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0.01, steps)
    for _ in trange(steps, disable=None):
        frames = torch.randint(len(values) - CROP, (BATCH, 1)) + torch.arange(CROP)
        losses = [
            weight
            * torch.nn.functional.nll_loss(head.flatten(0, 1), truth.flatten(), ignore_index=-1)
            for weight, head, truth in zip(
                HEAD_WEIGHTS, analyser(values[frames]), labels[frames].unbind(-1), strict=True
            )
        ]
        optimiser.zero_grad()
        torch.stack(losses).sum().backward()
        optimiser.step()
        schedule.step()


def examples(source: Iterator[Piece], random: Generator) -> tuple[Tensor, Tensor]:
    values, labels = zip(*(example(vary(piece, random)) for piece in source), strict=True)
    return torch.cat(values), torch.cat(labels)


def add_bands(analyser: Analyser, songs: list[Piece], values: Tensor, labels: Tensor) -> None:
    """Go on training, on crowded arrangements and as many of the earlier frames."""
    torch.manual_seed(1)
    random = np.random.default_rng(1)
    labelled = [song for song in songs if song.chords and song.keys]
    bands = (crowded_band(labelled[i % len(labelled)], random) for i in range(BANDS))
    more_values, more_labels = examples(bands, random)
    values, labels = (
        torch.cat([values, *[more_values] * 3]),
        torch.cat([labels, *[more_labels] * 3]),
    )
    fit(analyser, values, labels, steps=500, rate=0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pop909", type=Path)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    random = np.random.default_rng(0)
    songs = read_songs(args.pop909)
    values, labels = examples(pieces(songs, random), random)
    analyser = Analyser()
    fit(analyser, values, labels, steps=1500, rate=0.02)
    count_priors(analyser, labels[:, 0])
    add_bands(analyser, songs, values, labels)
    write_atomically(args.out, save(analyser.half().state_dict()))


if __name__ == "__main__":
    main()
