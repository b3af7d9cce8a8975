"""What every experiment needs: songs, configs that can read them, and results computed once."""

import contextlib
import json
import logging
import random
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path
from typing import Any

from chordnet.data.cache import frames_key
from chordnet.data.examples import load_frames
from chordnet.data.songs import Corpus, Song
from chordnet.errors import InputError
from chordnet.evaluation.metrics import Tally
from chordnet.experiments.scoring import Figures, SongScores, TimedExample, score_song
from chordnet.experiments.splits import folds
from chordnet.experiments.tables import Table
from chordnet.features import Example
from chordnet.fingerprints import fingerprint
from chordnet.io.atomic import write_atomically
from chordnet.model import ChordModel, Config, load_config
from chordnet.model.config import Augmentation
from chordnet.training.module import train_for_steps

# Code that a result's key leaves out, since it holds the frames' own key and the parts in use.
_KEYED_APART = (
    *("chordnet.data.cache", "chordnet.data.examples", "chordnet.io"),
    *("chordnet.features", "chordnet.emissions", "chordnet.model.decoders"),
    *("chordnet.experiments.tables", "chordnet.devices"),
)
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
    c: tuple[float, ...] = (300.0, 3000.0, 30000.0)
    steps: int = 400
    seed: int = 0


@dataclass(frozen=True)
class Condition:
    """How a test departs from training on some songs and decoding others.

    Attributes:
        name: tells its results from those of other conditions.
        refit: changes the model after training, given the training examples.
        score: gives one test song's figures.
        steps: of the optimiser, in place of the experiment's.
    """

    name: str = ""
    refit: Callable[[ChordModel, list[Example]], None] = lambda model, examples: None
    score: Callable[[ChordModel, TimedExample], Figures] = lambda m, s: score_song(m, s, False)
    steps: int | None = None


PLAIN = Condition()


class Experiment:
    """The songs of one run, and its results, each kept as a file in `folder`.

    Experiments choose among models, so a corpus's own `test` split is never read.
    """

    def __init__(self, corpora: Sequence[Corpus], folder: Path, size: Size) -> None:
        self.folder, self.size = folder, size
        self.corpora = [self._draw(corpus) for corpus in corpora]
        self.songs = [song for corpus in self.corpora for song in corpus.songs]
        # By the identity of a song, which is kept beside each value so that it is not used again.
        self._keys: dict[tuple[Any, ...], tuple[Song, str]] = {}
        self._loaded: dict[str, TimedExample | None] = {}
        self._fitted: dict[str, dict[str, Any]] = {}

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
        """A shipped config with `changes`, on NNLS chroma if some corpus has nothing else.

        No text augments its data, so neither does this.
        """
        config = load_config(name).updated(changes | {"augmentation": asdict(Augmentation())})
        if any(corpus.has_only_chroma for corpus in self.corpora):
            return config.updated({"front_end": "nnls"})
        return config

    def test(
        self,
        config: Config,
        train: Sequence[Song],
        test: Sequence[Song],
        condition: Condition = PLAIN,
    ) -> SongScores:
        """Train on some songs and score others. A recording that cannot be read has no figures."""
        steps = (condition.steps or self.size.steps) if config.training.max_epochs else 0
        model = ChordModel(config)
        parts = [type(part) for part in (*model.features, model.emission, model.structure)]
        songs = [self._song_keys(model, each) for each in (train, test)]
        code = fingerprint(Experiment, condition.refit, condition.score, ignoring=_KEYED_APART)
        key = fingerprint(config.to_dict(), steps, parts, code, condition.name, songs)
        path = self.folder / f"{key}.json"
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            stored = json.loads(path.read_bytes())
            figures = [{k: Tally(*map(float, v)) for k, v in song.items()} for song in stored]
            return SongScores(tuple(zip(test, figures, strict=True)))
        what = f"{config.emission.kind} {config.context} {config.structure.kind} {condition.name}"
        _log.info("%s: %d songs to train on, %d to test", what.strip(), len(train), len(test))
        examples = [each.example for each in self._load(model, train) if each]
        model = self._train(model, examples, steps, songs[0])
        condition.refit(model, examples)
        figures = [condition.score(model, each) if each else {} for each in self._load(model, test)]
        write_atomically(path, json.dumps(figures, default=astuple))
        return SongScores(tuple(zip(test, figures, strict=True)))

    def cross_validate(self, config: Config, condition: Condition = PLAIN) -> SongScores:
        """Every song's figures, over four folds."""
        parts = folds(self.songs, 4, self.size.seed)
        return sum((self.test(config, *part, condition) for part in parts), SongScores())

    def examples(self, config: Config, songs: Sequence[Song]) -> list[Example]:
        return [each.example for each in self._load(ChordModel(config), songs) if each]

    def _train(
        self, model: ChordModel, examples: list[Example], steps: int, songs: list[str]
    ) -> ChordModel:
        """Closed-form systems that differ only in their structure share the rest of the work."""
        apart = {} if steps else {"structure": None, "decoding": None}
        key = fingerprint(model.config.to_dict() | apart, steps, songs)
        if key not in self._fitted:
            weights = train_for_steps(model.config, examples, steps).state_dict()
            self._fitted[key] = {k: v for k, v in weights.items() if k.split(".")[0] not in apart}
        model.load_state_dict(self._fitted[key], strict=False)
        if not steps:
            model.structure.fit(examples)
        return model.eval()

    def _song_keys(self, model: ChordModel, songs: Sequence[Song]) -> list[str]:
        """Each changes with a song's frames and with its labels."""
        config, keys = model.config, []
        for song in songs:
            place = (id(song), config.front_end, config.grid, config.vocabulary)
            if place not in self._keys:
                labels = [(s.start, s.end, s.label) for s in (*song.chords, *song.keys)]
                frames = None
                with contextlib.suppress(InputError):
                    frames = frames_key(song.source, model)
                self._keys[place] = song, fingerprint(frames, labels, song.genre, config.vocabulary)
            keys.append(self._keys[place][1])
        return keys

    def _load(self, model: ChordModel, songs: Sequence[Song]) -> list[TimedExample | None]:
        keys = dict(zip(map(id, songs), self._song_keys(model, songs), strict=True))
        missing = [song for song in songs if keys[id(song)] not in self._loaded]
        self._loaded |= {keys[id(song)]: None for song in missing}
        for song, frames in load_frames(missing, model):
            self._loaded[keys[id(song)]] = TimedExample.of(song, frames, model.vocabulary)
        return [self._loaded[keys[id(song)]] for song in songs]

    def _draw(self, corpus: Corpus) -> Corpus:
        songs = [song for song in corpus.songs if song.split != "test"]
        if not songs:
            raise InputError(f"{corpus.folder}: every song is in the test split, which is not used")
        random.Random(self.size.seed).shuffle(songs)
        return replace(corpus, songs=songs[: self.size.songs])


def corpus_name(corpus: Corpus) -> str:
    return corpus.folder.resolve().name
