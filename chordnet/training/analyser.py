"""Training the analyser of scores, on a third of POP909-CL and on composed pieces."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from safetensors.torch import save
from torch import Tensor
from torch.nn.functional import nll_loss
from torch.optim.lr_scheduler import LinearLR, LRScheduler
from torch.utils.data import DataLoader

from chordnet.errors import InputError
from chordnet.io.atomic import write_atomically
from chordnet.symbolic.analyser.evidence import evidence, frame_edges
from chordnet.symbolic.analyser.network import LONGEST, VOCABULARY, WEIGHTS, Analyser
from chordnet.symbolic.piece import Note, Piece, pick
from chordnet.symbolic.readers import read_score
from chordnet.synth import EXTRA_STYLES
from chordnet.synth.arrange import arrange
from chordnet.synth.compose import compose
from chordnet.synth.crowded_bands import crowded_band
from chordnet.synth.styles import STYLES
from chordnet.theory import KEYS, parse_chord, parse_key
from chordnet.theory.segments import labels_at
from chordnet.training.auxiliary import Run, minimise
from chordnet.training.muon import Muon

_COMPOSED_PER_SONG, _BANDS_PER_SONG = 4, 2
# An epoch is this many batches of this many crops of this many frames.
_STEPS, _BATCH, _CROP = 100, 12, 128
_HEAD_WEIGHTS = (1.0, 0.3, 0.3)  # chords, bass, keys


def fit_analyser(pop909: Path, run: Run) -> Path:
    """Train, go on for a third as long with crowded arrangements, and return the weights' file."""
    paths = [p for p in sorted(pop909.glob("*.mid")) if p.stem.isdecimal() and int(p.stem) % 3 == 1]
    songs = [song for path in paths if (song := read_score(path).piece).chords and song.keys]
    if not songs:
        raise InputError(f"{pop909}: expected POP909-CL's labelled files, 001.mid and so on")
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    analyser = Analyser()
    plain = _examples(_pieces(songs, random), random)
    _train(analyser, [plain], 0.02, replace(run, out=run.out / "plain"))
    _count_priors(analyser, plain[1][:, 0])
    bands = (crowded_band(song, random) for song in songs * _BANDS_PER_SONG)
    later = replace(run, out=run.out / "crowded", epochs=-(-run.epochs // 3))
    _train(analyser, [plain, *[_examples(bands, random)] * 3], 0.01, later)
    write_atomically(run.out / WEIGHTS.name, save(analyser.half().state_dict()))
    return run.out / WEIGHTS.name


def _pieces(songs: list[Piece], random: Generator) -> Iterator[Piece]:
    for index, song in enumerate(songs):
        yield song
        if index % 4 == 0:  # real progressions, played by a band
            style = STYLES[pick(random, ("pop", "rock", "soul"))]
            yield arrange(replace(song, tracks=[]), style, random)
    styles = [style for style in STYLES if style not in EXTRA_STYLES]
    styles += ["classical", "classical", "piano", "take", "take", "take"]
    for index in range(_COMPOSED_PER_SONG * len(songs)):
        yield compose(styles[index % len(styles)], random, pick(random, KEYS[:12] + KEYS))


def _vary(piece: Piece, random: Generator) -> Piece:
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


def _example(piece: Piece) -> tuple[Tensor, Tensor]:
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


def _count_priors(analyser: Analyser, chords: Tensor) -> None:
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


def _examples(pieces: Iterator[Piece], random: Generator) -> tuple[Tensor, Tensor]:
    values, labels = zip(*(_example(_vary(piece, random)) for piece in pieces), strict=True)
    return torch.cat(values), torch.cat(labels)


def _train(analyser: Analyser, parts: list[tuple[Tensor, Tensor]], rate: float, run: Run) -> None:
    values, labels = map(torch.cat, zip(*parts, strict=True))

    def crops(_: Any) -> tuple[Tensor, Tensor]:
        frames = torch.randint(len(values) - _CROP, (_BATCH, 1)) + torch.arange(_CROP)
        return values[frames], labels[frames]

    def loss(batch: tuple[Tensor, Tensor]) -> Tensor:
        heads = zip(_HEAD_WEIGHTS, analyser(batch[0]), batch[1].unbind(-1), strict=True)
        losses = [w * nll_loss(head.mT, truth, ignore_index=-1) for w, head, truth in heads]
        return torch.stack(losses).sum()

    def schedule(steps: int) -> LRScheduler:
        matrices = [p for p in analyser.parameters() if p.ndim > 1]
        others = [p for p in analyser.parameters() if p.ndim == 1]
        groups: Any = [{"params": matrices, "muon": True}, {"params": others}]
        return LinearLR(Muon(groups, rate, weight_decay=0.03), 1, 0.01, steps)

    steps: Any = range(_STEPS)
    minimise(analyser, loss, DataLoader(steps, collate_fn=crops), schedule, run)
