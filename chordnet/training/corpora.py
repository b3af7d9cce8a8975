"""The corpora of a training run, and the config that can read them."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_examples
from chordnet.data.songs import Corpus, hold_out
from chordnet.errors import InputError, InputWarning
from chordnet.features import Example
from chordnet.locations import cache_folder
from chordnet.model import ChordModel, Config
from chordnet.training.sheets import align_sheets

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingData:
    """`weights` go with `train`. `notes` describe each corpus, for the model file."""

    train: list[Example]
    weights: list[float]
    valid: list[Example]
    notes: list[dict[str, Any]]


def open_corpora(folders: Sequence[Path]) -> list[Corpus]:
    """The given corpora; with none, the built-in synthesized one."""
    if not folders:
        from chordnet.synth.builtin import builtin_corpus

        _log.info("No --data: training on the built-in corpus, which is synthesized music.")
        folders = [builtin_corpus(cache_folder())]
    corpora = [read_corpus(folder, sheets=True) for folder in folders]
    for corpus in corpora:
        for problem in corpus.problems:
            warnings.warn(f"left out: {problem}", InputWarning, stacklevel=2)
    return corpora


def fit_config_to(config: Config, corpora: Sequence[Corpus]) -> Config:
    """Swap the front end for NNLS chroma if a corpus has nothing else, keeping the later stages."""
    lacking = [corpus for corpus in corpora if corpus.has_only_chroma]
    if not lacking or config.front_end.kind == "nnls":
        return config
    _log.info(
        "%s holds NNLS chroma and no audio, so the model will read NNLS chroma instead of %r.",
        lacking[0].folder,
        config.front_end.kind,
    )
    return config.updated({"front_end": "nnls"})


def load_data(
    corpora: Sequence[Corpus], weights: Sequence[float], model: ChordModel
) -> TrainingData:
    """Validation is on the real corpora if there are any. No `test` song is ever read."""
    data = TrainingData([], [], [], [])
    any_real = not all(corpus.synthesized for corpus in corpora)
    for corpus, weight in zip(map(_with_validation, corpora), weights, strict=True):
        train = load_examples(align_sheets(corpus.split("train")), model)
        data.train.extend(train)
        data.weights.extend([weight] * len(train))
        if not (any_real and corpus.synthesized):
            data.valid.extend(load_examples(align_sheets(corpus.split("valid")), model))
        hours = sum(float(example.seconds.sum()) for example in train) / 3600
        kind = "NNLS chroma" if corpus.has_only_chroma else "audio"
        kind = f"synthesized {kind}" if corpus.synthesized else kind
        _log.info("%s: %d songs to train on, %.2f h of %s.", corpus.folder, len(train), hours, kind)
        name = corpus.folder.resolve().name
        data.notes.append(
            {"name": name, "input": kind, "songs": len(train), "hours": round(hours, 2)}
            | {"weight": weight}
        )
    if not any((example.targets.chords >= 0).any() for example in data.train):
        raise InputError(
            f"no training song has a usable label in the {model.vocabulary.name} vocabulary"
        )
    if not data.valid:
        _log.info("Too few songs to hold any out: validation figures are on the training data.")
        data.valid.extend(data.train[:16])
    return data


def _with_validation(corpus: Corpus) -> Corpus:
    if corpus.split("valid"):
        return corpus
    train = corpus.split("train")
    held = hold_out({song.group for song in train})
    return replace(
        corpus, songs=[replace(s, split="valid") if s.group in held else s for s in train]
    )
