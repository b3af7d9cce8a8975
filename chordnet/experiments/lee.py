"""Tables 3.1, 4.1, 4.5, 5.1 and 7.1 of Lee (2008). Each corpus tests every corpus's models."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import torch

from chordnet.data.songs import Song
from chordnet.experiments.runner import PLAIN, Condition, Experiment, corpus_name
from chordnet.experiments.scoring import SongScores
from chordnet.experiments.splits import divide
from chordnet.experiments.tables import Table
from chordnet.features import Example
from chordnet.model import ChordModel, Config
from chordnet.theory import VOCABULARIES, parse_chord

_FEATURES = {"chroma": "lee-chroma", "tonal centroid": "lee-tonal-centroid"}
_STATES = ("majmindim", "majmin")


class _Corpora:
    """Two thirds of each corpus to train on, and a third to test on."""

    def __init__(self, experiment: Experiment) -> None:
        parts = [
            divide(corpus.songs, [2, 1], experiment.size.seed) for corpus in experiment.corpora
        ]
        self.experiment, self.names = (
            experiment,
            [corpus_name(corpus) for corpus in experiment.corpora],
        )
        self.training = [(name, train) for name, (train, _) in zip(self.names, parts, strict=True)]
        self._tests = [test for _, test in parts]

    def test(
        self, config: Config, train: Sequence[Song], condition: Condition = PLAIN
    ) -> list[SongScores]:
        """For each test set."""
        scores = self.experiment.test(config, train, [*itertools.chain(*self._tests)], condition)
        return [scores.only(test) for test in self._tests]

    def columns(self, *figures: str) -> list[str]:
        return [f"{figure} {name}" for figure in figures for name in self.names]


def tables(experiment: Experiment) -> Iterator[Table]:
    corpora = _Corpora(experiment)
    yield _features(corpora)
    yield _keys(corpora)
    yield from _genres(corpora)
    yield _machines(corpora)
    yield _orders(corpora)


def _features(corpora: _Corpora) -> Table:
    config, rows = corpora.experiment.config, []
    systems = {name: config(system) for name, system in _FEATURES.items()}
    systems["chroma, full covariance"] = config("lee-chroma", emission={"covariance": "full"})
    # The shipped configs widen their Gaussians, which the dissertation does not.
    narrow = {
        f"{name}, no floor": config(system, emission={"floor": 1e-3})
        for name, system in _FEATURES.items()
    }
    for (name, train), group in itertools.product(corpora.training, (systems, narrow)):
        results = [corpora.test(each, train) for each in group.values()]
        rows += [[name, s, *_cells(r, results[0])] for s, r in zip(group, results, strict=True)]
    first = corpora.training[0][1]
    known, plain = (corpora.test(config(name), first) for name in ("lee-knowledge", "lee-chroma"))
    rows.append(["knowledge-based", "chroma", *_cells(known, plain)])
    columns = ["trained on", "feature", *corpora.columns("tested on", "over chroma,")]
    return Table("3.1", "Table 3.1: % of the time with a chord", columns, rows)


def _keys(corpora: _Corpora) -> Table:
    config, rows = corpora.experiment.config, []
    for (name, train), (feature, system) in itertools.product(corpora.training, _FEATURES.items()):
        results = corpora.test(config(system, structure="key-dependent"), train)
        cells = _cells(results, corpora.test(config(system), train))
        rows.append([name, feature, *cells, *(scores.interval("key") for scores in results)])
    columns = ["trained on", "feature", *corpora.columns("chords of", "over one model,", "keys of")]
    return Table("4.1", "Table 4.1: key-dependent models", columns, rows)


def _genres(corpora: _Corpora) -> Iterator[Table]:
    """Tables 4.5 and 4.6 side by side, and figure 4.9, from the songs that have a genre."""
    songs = [
        song for _, train in corpora.training for song in train if song.genre and _is_tonal(song)
    ]
    genres = sorted({str(song.genre) for song in songs})
    if len(genres) < 2:
        yield Table("4.5", "Table 4.5", ["not run"], [["no corpus names two genres"]])
        return
    config = corpora.experiment.config
    single = config("lee-genre", emission={"components": 1, "genres": 1}, structure="chain")
    systems = {genre: (single, [s for s in songs if s.genre == genre]) for genre in genres}
    systems["all"] = single, songs
    systems["all, 4 components"] = single.updated({"emission": {"components": 4}}), songs
    systems["likeliest genre"] = config("lee-genre"), songs
    rows = []
    for name, (system, train) in systems.items():
        results = (corpora.test(system.updated({"vocabulary": v}), train) for v in _STATES)
        rows.append([name, str(len(train)), *(s.interval() for each in results for s in each)])
    columns = ["model", "songs", *corpora.columns("36 states,", "24 states,")]
    yield Table("4.5", "Tables 4.5 and 4.6: genre models", columns, rows)
    named = [scores.interval("genre") for scores in corpora.test(config("lee-genre"), songs)]
    columns = ["genres", *corpora.columns("tested on")]
    yield Table("genres", "Genres named, % of songs", columns, [[str(len(genres)), *named]])


def _machines(corpora: _Corpora) -> Table:
    machines = corpora.experiment.config("lee-svm-hmm")
    gaussians = corpora.experiment.config("lee-tonal-centroid", vocabulary=machines.vocabulary)
    frames = machines.emission.settings.samples * len(VOCABULARIES[machines.vocabulary])
    sampled = Condition(
        f"{frames} frames", refit=lambda model, songs: _refit_to_sample(model, songs, frames)
    )
    systems = {
        "Gaussians, on a sample": (gaussians, sampled),
        "SVMs, on a sample": (machines, PLAIN),
        "Gaussians, on every frame": (gaussians, PLAIN),
    }
    rows = []
    for name, train in corpora.training:
        results = {s: corpora.test(config, train, how) for s, (config, how) in systems.items()}
        baseline = results["Gaussians, on a sample"]
        rows += [[name, system, *_cells(each, baseline)] for system, each in results.items()]
    columns = ["trained on", "model", *corpora.columns("tested on", "over sampled Gaussians,")]
    return Table("5.1", f"Table 5.1: a sample is {frames:,} training frames", columns, rows)


def _orders(corpora: _Corpora) -> Table:
    config = corpora.experiment.config
    first = config("lee-tonal-centroid", grid="beats")

    def second(**settings: object) -> Config:
        return first.updated({"structure": {"kind": "second-order", **settings}})

    systems = {
        "1st order, frames": config("lee-tonal-centroid"),
        "1st order, beats": first,
        "2nd order, unsmoothed": second(smoothing="none", tied=False),
        "2nd order, smoothed": second(tied=False),
        "2nd order, smoothed and tied": second(),
    }
    rows = []
    for name, train in corpora.training:
        results = {system: corpora.test(each, train) for system, each in systems.items()}
        baseline = results["1st order, beats"]
        rows += [[name, system, *_cells(each, baseline)] for system, each in results.items()]
    columns = ["trained on", "model", *corpora.columns("tested on", "over 1st order on beats,")]
    return Table("7.1", "Table 7.1: second-order models", columns, rows)


def _cells(results: list[SongScores], baselines: list[SongScores]) -> list[str]:
    """The recall on each test set, then the gain on each."""
    gains = [a.gain(b) if a is not b else "" for a, b in zip(results, baselines, strict=True)]
    return [*(scores.interval() for scores in results), *gains]


def _refit_to_sample(model: ChordModel, examples: list[Example], frames: int) -> None:
    """Fit the emission again, to about `frames` of the frames. The transitions keep all of them."""
    chance, random = frames / sum(map(len, examples)), torch.Generator().manual_seed(0)
    thinned = []
    for example in examples:
        dropped = torch.rand(len(example), generator=random) >= chance
        chords = example.targets.chords.masked_fill(dropped, -1)
        thinned.append(replace(example, targets=example.targets._replace(chords=chords)))
    model.fit(thinned)
    model.structure.fit(examples)


def _is_tonal(song: Song) -> bool:
    majmin = VOCABULARIES["majmin"]
    return any(0 <= majmin.encode(parse_chord(c.label)) < majmin.no_chord for c in song.chords)
