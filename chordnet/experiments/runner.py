"""What every experiment needs: songs, configs that can read them, and trials that are run once."""

import contextlib
import hashlib
import json
import logging
import random
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

from chordnet.data.examples import load_frames
from chordnet.data.songs import Corpus, Song
from chordnet.errors import InputError
from chordnet.evaluation.metrics import Tally
from chordnet.experiments.learning import learn
from chordnet.experiments.scoring import Marks, Track, mark
from chordnet.experiments.splits import folds
from chordnet.experiments.tables import Table
from chordnet.features import Example
from chordnet.fingerprints import fingerprint
from chordnet.io.atomic import write_atomically
from chordnet.model import ChordModel, Config, load_config

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Size:
    """How large an experiment is.

    Attributes:
        songs: how many to draw from each corpus. By default all.
        permutations: of the songs, for Weller.
        c: the values of `training.c` to select from, for Weller.
        steps: of the optimiser, for each model that has no closed form.
        seed: for every random choice of songs.
    """

    songs: int | None = None
    permutations: int = 10
    c: tuple[float, ...] = (100.0, 1000.0, 10000.0)
    steps: int = 400
    seed: int = 0


@dataclass(frozen=True)
class Variant:
    """How a trial departs from training on some songs and decoding others.

    Attributes:
        name: tells its results from those of the plain trial.
        no_chord: whether `N` may be heard.
        refit: changes the model after training, given the training examples.
        before: sees each test track before it is decoded, and returns what to decode.
    """

    name: str = ""
    no_chord: bool = False
    refit: Callable[[ChordModel, list[Example]], None] = lambda model, examples: None
    before: Callable[[ChordModel, Track], Track] = lambda model, track: track


_PLAIN = Variant()


class Study:
    """The songs of one run, and its trials, each kept as a file in `folder`.

    Experiments choose among models, so a corpus's own `test` split is never read.
    """

    def __init__(self, corpora: Sequence[Corpus], folder: Path, size: Size) -> None:
        self.folder, self.size = folder, size
        self.corpora = [self._draw(corpus) for corpus in corpora]
        self.songs = [song for corpus in self.corpora for song in corpus.songs]
        self._tracks: dict[tuple[Any, ...], Track | None] = {}

    def summary(self) -> Table:
        rows = [
            [
                corpus_name(corpus),
                ("synthesized " if corpus.synthesized else "")
                + ("NNLS chroma" if corpus.has_only_chroma else "audio"),
                str(len(corpus.songs)),
                f"{sum(song.chords[-1].end for song in corpus.songs) / 3600:.1f}",
            ]
            for corpus in self.corpora
        ]
        return Table("data", "Data", ["corpus", "input", "songs", "hours"], rows)

    def config(self, name: str, **changes: Any) -> Config:
        """A shipped config with `changes`, on NNLS chroma if some corpus has nothing else."""
        config = load_config(name).updated(changes)
        if any(corpus.has_only_chroma for corpus in self.corpora):
            return config.updated({"front_end": "nnls"})
        return config

    def trial(
        self, config: Config, train: Sequence[Song], test: Sequence[Song], variant: Variant = _PLAIN
    ) -> list[Marks]:
        """The marks of each test song. Those of a recording that cannot be read are empty."""
        steps = self.size.steps if config.training.max_epochs else 0
        songs = [[_fingerprint(song) for song in part] for part in (train, test)]
        key = fingerprint(Study, config.to_dict(), variant.name, variant.no_chord, steps, songs)
        path = self.folder / f"{key}.json"
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            stored = json.loads(path.read_bytes())
            if len(stored) == len(test):
                return [{k: Tally(*map(float, v)) for k, v in song.items()} for song in stored]
        parts = (config.emission.kind, config.context, config.structure.kind, variant.name)
        _log.info("%s: %d songs to train on, %d to test", " ".join(parts).strip(), *map(len, songs))
        examples = self.examples(config, train)
        model = learn(config, examples, steps)
        variant.refit(model, examples)
        marks = [
            mark(model, variant.before(model, track), variant.no_chord) if track else {}
            for track in self._load(config, test)
        ]
        write_atomically(path, json.dumps(marks, default=astuple))
        return marks

    def cross_validate(self, config: Config, variant: Variant = _PLAIN) -> list[Marks]:
        """The marks of every song, over four folds."""
        parts = folds(self.songs, 4, self.size.seed)
        return [marks for part in parts for marks in self.trial(config, *part, variant)]

    def examples(self, config: Config, songs: Sequence[Song]) -> list[Example]:
        return [track.example for track in self._load(config, songs) if track]

    def _load(self, config: Config, songs: Sequence[Song]) -> list[Track | None]:
        keys = [(config.front_end, config.grid, config.vocabulary, _fingerprint(s)) for s in songs]
        missing = {id(s): k for s, k in zip(songs, keys, strict=True) if k not in self._tracks}
        if missing:
            model = ChordModel(config)
            self._tracks |= dict.fromkeys(missing.values())
            for song, frames in load_frames([s for s in songs if id(s) in missing], model):
                self._tracks[missing[id(song)]] = Track.of(song, frames, model.vocabulary)
        return [self._tracks[key] for key in keys]

    def _draw(self, corpus: Corpus) -> Corpus:
        songs = [song for song in corpus.songs if song.split != "test"]
        if not songs:
            raise InputError(f"{corpus.folder}: every song is in the test split, which is not used")
        random.Random(self.size.seed).shuffle(songs)
        return replace(corpus, songs=songs[: self.size.songs])


def corpus_name(corpus: Corpus) -> str:
    return corpus.folder.resolve().name


def _fingerprint(song: Song) -> str:
    """Changes with the labels, and with the recording's file."""
    spans = [(segment.start, segment.end) for segment in (*song.chords, *song.keys)]
    names = [segment.label for segment in (*song.chords, *song.keys)]
    status = song.source.stat()
    facts = (song.name, song.genre, status.st_size, status.st_mtime_ns, hash(tuple(spans)), names)
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]
