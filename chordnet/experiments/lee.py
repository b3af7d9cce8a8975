"""Tables 3.1, 4.1, 4.5, 5.1 and 7.1 of Lee (2008). Each corpus tests every corpus's models."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import torch

from chordnet.data.songs import Song
from chordnet.experiments.runner import Study, Variant, corpus_name
from chordnet.experiments.scoring import Marks, share
from chordnet.experiments.splits import divide
from chordnet.experiments.tables import Table, percent
from chordnet.features import Example
from chordnet.model import ChordModel, Config
from chordnet.theory import VOCABULARIES, parse_chord

_FEATURES = {"chroma": "lee-chroma", "tonal centroid": "lee-tonal-centroid"}
_STATES = ("majmindim", "majmin")


class _Sets:
    """Two thirds of each corpus to train on, and a third to test on."""

    def __init__(self, study: Study) -> None:
        parts = [divide(corpus.songs, [2, 1], study.size.seed) for corpus in study.corpora]
        self.study, self.names = study, [corpus_name(corpus) for corpus in study.corpora]
        self.training = [(name, train) for name, (train, _) in zip(self.names, parts, strict=True)]
        self._tests = [test for _, test in parts]

    def marks(
        self, config: Config, train: Sequence[Song], variant: Variant | None = None
    ) -> list[list[Marks]]:
        """For each test set."""
        tests = list(itertools.chain(*self._tests))
        marks = iter(self.study.trial(config, train, tests, variant or Variant()))
        return [list(itertools.islice(marks, len(test))) for test in self._tests]

    def recalls(
        self, config: Config, train: Sequence[Song], variant: Variant | None = None
    ) -> list[str]:
        return [percent(share(marks)) for marks in self.marks(config, train, variant)]

    def columns(self, *figures: str) -> list[str]:
        return [f"{figure} {name}" for figure in figures for name in self.names]


def tables(study: Study) -> Iterator[Table]:
    sets = _Sets(study)
    yield _features(sets)
    yield _keys(sets)
    yield from _genres(sets)
    yield _machines(sets)
    yield _orders(sets)


def _features(sets: _Sets) -> Table:
    config, rows = sets.study.config, []
    for name, train in sets.training:
        rows += [[name, f, *sets.recalls(config(system), train)] for f, system in _FEATURES.items()]
        full = config("lee-chroma", emission={"covariance": "full"})
        rows.append([name, "chroma, full covariance", *sets.recalls(full, train)])
    known = sets.recalls(config("lee-knowledge"), sets.training[0][1])
    rows.append(["knowledge-based", "chroma", *known])
    columns = ["trained on", "feature", *sets.columns("tested on")]
    return Table("3.1", "Table 3.1: % of the time with a chord", columns, rows)


def _keys(sets: _Sets) -> Table:
    rows = []
    for (name, train), (feature, system) in itertools.product(sets.training, _FEATURES.items()):
        runs = sets.marks(sets.study.config(system, structure="key-dependent"), train)
        rows.append(
            [name, feature, *(percent(share(m, f)) for f in ("chords", "key") for m in runs)]
        )
    columns = ["trained on", "feature", *sets.columns("chords of", "keys of")]
    return Table("4.1", "Table 4.1: key-dependent models", columns, rows)


def _genres(sets: _Sets) -> Iterator[Table]:
    """Tables 4.5 and 4.6 side by side, and figure 4.9, from the songs that have a genre."""
    songs = [song for _, train in sets.training for song in train if song.genre and _is_tonal(song)]
    genres = sorted({str(song.genre) for song in songs})
    if len(genres) < 2:
        yield Table("4.5", "Table 4.5", ["not run"], [["no corpus names two genres"]])
        return
    config = sets.study.config
    single = config("lee-genre", emission={"components": 1, "genres": 1}, structure="chain")
    systems = {genre: (single, [s for s in songs if s.genre == genre]) for genre in genres}
    systems["all"] = single, songs
    systems["all, 4 components"] = single.updated({"emission": {"components": 4}}), songs
    systems["likeliest genre"] = config("lee-genre"), songs
    rows = []
    for name, (system, train) in systems.items():
        sized = (system.updated({"vocabulary": vocabulary}) for vocabulary in _STATES)
        rows.append(
            [name, str(len(train)), *(r for each in sized for r in sets.recalls(each, train))]
        )
    columns = ["model", "songs", *sets.columns("36 states,", "24 states,")]
    yield Table("4.5", "Tables 4.5 and 4.6: genre models", columns, rows)
    named = [percent(share(marks, "genre")) for marks in sets.marks(config("lee-genre"), songs)]
    columns = ["genres", *sets.columns("tested on")]
    yield Table("genres", "Genres named, % of songs", columns, [[str(len(genres)), *named]])


def _machines(sets: _Sets) -> Table:
    machines = sets.study.config("lee-svm-hmm")
    gaussians = sets.study.config("lee-tonal-centroid", vocabulary=machines.vocabulary)
    frames = machines.emission.settings.samples * len(VOCABULARIES[machines.vocabulary])
    diluted = Variant(f"{frames} frames", refit=lambda model, songs: _dilute(model, songs, frames))
    systems = {
        "SVMs, diluted": (machines, None),
        "Gaussians, diluted": (gaussians, diluted),
        "Gaussians, full set": (gaussians, None),
    }
    rows = []
    for (name, train), (system, (config, variant)) in itertools.product(
        sets.training, systems.items()
    ):
        alone = config.updated({"structure": {"kind": "framewise", "prior": False}})
        rows.append(
            [name, system, *(r for c in (config, alone) for r in sets.recalls(c, train, variant))]
        )
    columns = ["trained on", "model", *sets.columns("HMM,", "frames alone,")]
    return Table("5.1", f"Table 5.1: diluted is {frames:,} training frames", columns, rows)


def _orders(sets: _Sets) -> Table:
    config = sets.study.config
    systems = {
        "1st order, frames": config("lee-tonal-centroid"),
        "1st order, beats": config("lee-tonal-centroid", grid="beats"),
        "2nd order, unsmoothed": config(
            "lee-second-order", structure={"smoothing": "none", "tied": False}
        ),
        "2nd order, smoothed": config("lee-second-order", structure={"tied": False}),
        "2nd order, smoothed and tied": config("lee-second-order"),
    }
    rows = [
        [name, system, *sets.recalls(each, train)]
        for (name, train), (system, each) in itertools.product(sets.training, systems.items())
    ]
    return Table("7.1", "Table 7.1", ["trained on", "model", *sets.columns("tested on")], rows)


def _dilute(model: ChordModel, examples: list[Example], frames: int) -> None:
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
