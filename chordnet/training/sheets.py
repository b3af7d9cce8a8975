"""Learning from chord sheets, which give the order of the chords and no times.

A guide model aligns each sheet once. That settles its transposition and which of its chords each
crop holds. The loss then sums over every way to time those chords.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from tqdm import tqdm

from chordnet.data.batches import Batch
from chordnet.data.cache import cached_frames
from chordnet.data.songs import Song
from chordnet.emissions import Scores
from chordnet.errors import InputError, InputWarning
from chordnet.inference.alignment import Aligner
from chordnet.io.sheets import read_sheet
from chordnet.io.transcription import POOR_FIT
from chordnet.model import ChordModel, load_model
from chordnet.model.decoders.chain import ChordChain
from chordnet.structure import Chain
from chordnet.structure.checks import inside
from chordnet.training.losses import Loss


def align_sheets(
    songs: Sequence[Song], guide: ChordModel | None = None, least_fit: float = POOR_FIT
) -> list[Song]:
    """The songs, with each sheet aligned by `guide`, or the default model. `X` is off the sheet.

    A sheet that cannot be read, or does not fit, is left out with a warning.
    """
    aligned = [song for song in songs if not song.untimed]
    sheets = [song for song in songs if song.untimed]
    for song in tqdm(sheets, "Sheets", unit="song", leave=False, disable=None) if sheets else ():
        guide = guide or load_model("default")
        try:
            sheet = read_sheet(song.labels)
            result = Aligner(guide, cached_frames(song.source, guide))(sheet, marked=True)
            if (fit := result.transcription.fit or 0.0) < least_fit:
                raise InputError(f"{song.labels}: probably another song's sheet (fit {fit:.2f})")
            aligned.append(replace(song, chords=result.transcription.chords))
        except InputError as error:
            warnings.warn(f"left out: {error}", InputWarning, stacklevel=2)
    return aligned


def with_sheets(loss: Loss, model: ChordModel, scores: Scores, batch: Batch) -> Tensor:
    """`loss` of the batch's timed items, plus `sheet_loss` of the others."""
    if not any(batch.untimed):
        return loss(model, scores, batch)
    untimed = torch.tensor(batch.untimed, device=scores.chords.device)
    chords = batch.targets.chords
    total = sheet_loss(model, scores.chords[untimed], chords[untimed])
    if all(batch.untimed):
        return total
    targets = batch.targets._replace(chords=chords.masked_fill(untimed[:, None], -1))
    return total + loss(model, scores, batch._replace(targets=targets))


def sheet_loss(model: ChordModel, scores: Tensor, chords: Tensor) -> Tensor:
    """-log p(the chords in their order | features), summed over all their timings.

    Of (batch, frames) `chords`, only the order within each stretch between frames of -1 counts.
    The probability is a CRF's if the structure is a chain, and otherwise that of independent
    frames. For densities under the `ml` loss it is joint with the features, as in Baum-Welch.
    """
    settings = model.config.training
    joint = settings.loss == "ml" and model.emission.is_density
    scores = scores.float() if joint else scores.float().log_softmax(2)
    known = chords >= 0
    runs = [row.unique_consecutive(return_counts=True) for row in known.cpu()]
    sizes = [size for kept, counts in runs for size in counts[kept].tolist()]
    if not sizes:
        return 0 * scores.sum()
    orders = [stretch.unique_consecutive() for stretch in chords[known].split(sizes)]
    scores = pad_sequence(list(scores[known].split(sizes)), batch_first=True)
    order, lengths = pad_sequence(orders, batch_first=True), chords.new_tensor(sizes)
    steps = torch.arange(order.shape[1], device=order.device)
    unfinished = steps != chords.new_tensor([len(each) - 1 for each in orders])[:, None]
    ending = ~inside(lengths - 1, scores.shape[1])
    emitted = scores.gather(2, order[:, None].expand(-1, scores.shape[1], -1))
    emitted = emitted.masked_fill(ending[:, :, None] & unfinished[:, None], -math.inf)
    moves, every = scores.new_zeros(len(steps), len(steps)), scores.new_zeros(())
    if isinstance(model.structure, ChordChain) and settings.loss != "frame":
        table = model.structure.transitions().float()
        every = Chain(0 * scores if joint else scores, table, lengths).log_partition()
        moves = table[order[:, :, None], order[:, None]]
    ahead = steps - steps[:, None]
    moves = moves.masked_fill((ahead < 0) | (ahead > 1), -math.inf)
    initial = torch.where(steps == 0, 0.0, -math.inf)
    return (every - Chain(emitted, moves, lengths, initial=initial).log_partition()).sum()
