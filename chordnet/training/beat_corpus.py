"""Rendered excerpts with known beats, kept as the spectrograms of three stems to be mixed anew."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
import torch
from numpy.random import Generator
from scipy.signal import oaconvolve
from torch import Tensor

from chordnet.io.atomic import atomic_path
from chordnet.rhythm import onsets
from chordnet.symbolic.piece import SAMPLE_RATE, Note, Piece, Samples, Track, pick
from chordnet.symbolic.readers import read_score
from chordnet.synth import styles
from chordnet.synth.grooves import GROOVES
from chordnet.synth.grooving import add_band, bend_time, compose_groove, excerpt
from chordnet.synth.sampler import play
from chordnet.synth.singer import sing
from chordnet.synth.soundfont import load_font

SECONDS, SHARD = 20, 100  # of an excerpt, and excerpts in a shard
DRUMS, BAND, VOICE = range(3)
_DRIVEN = range(27, 31)  # General MIDI's electric guitars
_EXCERPTS_OF_A_SCORE = 3


class Excerpt(NamedTuple):
    """`stems` are (3, frames, bands) magnitudes in half precision. Times are seconds."""

    stems: Tensor
    beats: Tensor
    downbeats: Tensor


def stored_shard(
    folder: Path, seed: int, scores: Sequence[Path], fonts: Sequence[Path]
) -> list[Excerpt]:
    """`render_shard`, kept in `folder` for a resumed run."""
    path = folder / f"{seed}.pt"
    if not path.is_file():
        with atomic_path(path) as partial, partial.open("wb") as file:
            torch.save([tuple(item) for item in render_shard(seed, scores, fonts)], file)
    return [Excerpt(*item) for item in torch.load(path, weights_only=True)]


def render_shard(seed: int, scores: Sequence[Path], fonts: Sequence[Path]) -> list[Excerpt]:
    """`SHARD` excerpts: about a quarter from `scores`, and the rest composed."""
    random = np.random.default_rng(seed)
    chosen = [pick(random, scores) for _ in range(SHARD // 10)]
    pieces = [piece for path in chosen for piece in _from_score(path, random)]
    grooves = list(GROOVES.values())
    while len(pieces) < SHARD:
        groove = pick(random, grooves, [groove.weight for groove in grooves])
        piece = compose_groove(groove, SECONDS + 1, random)
        if random.random() > groove.sequenced:
            piece = bend_time(piece, groove.rubato * random.uniform(0.3, 1.5), random)
        pieces.append(piece)
    spectrogram = onsets.Spectrogram()
    return [
        _render(piece, pick(random, [None, *fonts, *fonts]), spectrogram, random)
        for piece in pieces
    ]


def _from_score(path: Path, random: Generator) -> Iterator[Piece]:
    """Excerpts in one metre whose chords bear the bar lines out, some with a singer or a band."""
    whole = read_score(path).piece
    for _ in range(_EXCERPTS_OF_A_SCORE):
        start = pick(random, whole.downbeats)
        piece = excerpt(whole, start, start + SECONDS + 3)
        if start + SECONDS > whole.duration or len(piece.downbeats) < 3 or not piece.keys:
            continue
        metre = piece.beats.index(piece.downbeats[1])
        changes = np.array([chord.start for chord in piece.chords])
        marked = np.abs(np.array(piece.downbeats)[:, None] - changes).min(1) < 0.1
        if piece.beats[::metre] != piece.downbeats or marked.mean() < 0.6 or metre < 3:
            continue
        tempo = 60 / np.diff(piece.beats).mean()
        notes = [note for track in piece.tracks for note in track.notes]
        tracks = [Track(notes, pick(random, styles.PIANOS * 2 + styles.KEYBOARDS + styles.GUITARS))]
        if random.random() < 0.6:
            tracks.append(Track(_top_line(notes), kind="voice"))
        piece = replace(piece, tracks=tracks)
        fitting = [
            groove
            for groove in GROOVES.values()
            if (groove.metre, groove.compound) == (metre, piece.compound)
            and groove.tempos[0] <= tempo <= groove.tempos[1]
            and groove.swing < 0.3
        ]
        rubato = random.uniform(0, 0.05)
        if fitting and random.random() < 0.55:
            groove = pick(random, fitting, [groove.weight for groove in fitting])
            piece, rubato = add_band(piece, groove, styles.STYLES["pop"], random), 0.005
        yield bend_time(piece, rubato, random)


def _top_line(notes: list[Note]) -> list[Note]:
    """The notes above middle C that nothing higher covers, an octave down: mostly the tune."""
    line: list[Note] = []
    for note in sorted(notes, key=lambda note: (round(note.start, 1), -note.pitch)):
        if note.pitch >= 62 and (not line or note.start > line[-1].end - 0.03):
            line.append(Note(note.start, max(note.end, note.start + 0.15), note.pitch - 12, 90))
    return line


def _render(
    piece: Piece, font: Path | None, spectrogram: onsets.Spectrogram, random: Generator
) -> Excerpt:
    length, cents = SECONDS * SAMPLE_RATE, random.uniform(-50, 50)
    stems = np.zeros((3, length), np.float32)
    for track in piece.tracks:
        notes = [note for note in track.notes if note.start < SECONDS]
        if track.kind == "voice":
            stems[VOICE] += sing(notes, length, SAMPLE_RATE, cents / 100, random)
        elif track.kind == "drums":
            tuning = random.uniform(-400, 400)
            play(replace(track, notes=notes), stems[DRUMS], load_font(font), tuning)
        else:
            sound = np.zeros(length, np.float32)
            play(replace(track, notes=notes), sound, load_font(font), cents)
            if track.program in _DRIVEN and random.random() < 0.6:
                sound = np.tanh(_unit(sound) * random.uniform(1, 8))
            stems[BAND] += _unit(sound) * 10 ** random.normal(0, 0.2)
    recorded = [
        _unit(_in_room(soxr.resample(stem, SAMPLE_RATE, onsets.SAMPLE_RATE, "LQ"), random))
        for stem in stems
    ]
    samples = torch.from_numpy(np.pad(recorded, ((0, 0), (onsets.WINDOW // 2,) * 2)))
    magnitudes = spectrogram(samples).sqrt().half()
    return Excerpt(
        magnitudes, torch.tensor(piece.beats).float(), torch.tensor(piece.downbeats).float()
    )


def _in_room(sound: Samples, random: Generator) -> Samples:
    """With reverberation, and sometimes an echo and a saturating amplifier."""
    if not sound.any():
        return sound
    decay = random.uniform(0.3, 2.2)  # seconds to fall by 60 dB
    time = np.arange(int(0.7 * decay * onsets.SAMPLE_RATE)) / onsets.SAMPLE_RATE
    response = random.standard_normal(len(time)) * 10 ** (-3 * time / decay) * (time > 0.01)
    response *= 10 ** (random.uniform(-20, 0) / 20) / np.linalg.norm(response)
    response[0] = 1
    if random.random() < 0.2:
        response[int(random.integers(len(time) // 3))] += random.uniform(0.1, 0.4)
    sound = oaconvolve(sound, response.astype(np.float32))[: len(sound)]
    return np.tanh(_unit(sound) * random.uniform(0.2, 0.8)) if random.random() < 0.4 else sound


def _unit(sound: Samples) -> Samples:
    return sound / np.float32(sound.std() + 1e-9)
