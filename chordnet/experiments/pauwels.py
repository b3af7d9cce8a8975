"""Tables 2 and 4 of Pauwels, Martens and Leman (2011), after a search for the balance weights."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from chordnet.data.songs import Song
from chordnet.experiments.runner import Study, Variant
from chordnet.experiments.scoring import Marks, difference, share
from chordnet.experiments.splits import divide
from chordnet.experiments.tables import Table, p_value, percent
from chordnet.model import Config
from chordnet.theory import VOCABULARIES, parse_chord

_GRID = {
    "delta": (0.5, 1.0, 2.0, 4.0, 8.0),
    "mu": (0.5, 1.0, 2.0, 4.0),
    "kappa": (0.2, 0.5, 0.8),
    "alpha": (1.0, 2.0, 4.0, 8.0, 16.0, 32.0),
}
_FIGURES = {"chords": "chord", "local_key": "local key", "key": "global key"}
_POSITIONS = {"start": 0.0, "middle": 0.5, "end": 1.0}


def tables(study: Study) -> Iterator[Table]:
    train, development, test = divide(study.songs, [50, 20, 30], study.size.seed)
    development, scored = ([basic_triads(song) for song in part] for part in (development, test))
    counted = study.config("pauwels-key-chord")
    for weight in _GRID:
        counted = _search(study, counted, weight, train, development)
    theoretical = counted.updated({"structure": {"changes": "lerdahl"}})
    theoretical = _search(study, theoretical, "alpha", train, development)
    # The text also counts the changes of the very songs that it tests on.
    seen = study.examples(counted, test)
    own = Variant("own changes", refit=lambda model, _: model.structure.fit(seen))
    systems = {
        "counted on other songs": (counted, Variant()),
        "counted on the test songs": (counted, own),
        "theoretical": (theoretical, Variant()),
    }
    rows = [
        [name, *(f"{getattr(config.structure.settings, weight):g}" for weight in _GRID)]
        for name, config in (("counted", counted), ("theoretical", theoretical))
    ]
    yield Table("weights", "Weights chosen on development songs", ["changes", *_GRID], rows)

    rows = []
    for name, (config, variant) in systems.items():
        without = study.trial(config.updated({"structure": {"alpha": 0}}), train, scored, variant)
        marks = study.trial(config, train, scored, variant)
        tests = [p_value(difference(marks, without, figure)) for figure in ("chords", "local_key")]
        rows += [[name, "no", *_figures(without), "", ""], [name, "yes", *_figures(marks), *tests]]
    learnt = counted.updated({"training": {"loss": "crf", "max_epochs": 1, "learning_rate": 0.06}})
    rows.append(
        ["counted, weights learnt", "yes", *_figures(study.trial(learnt, train, scored)), "", ""]
    )
    columns = ["changes", "key model", *_FIGURES.values(), "p, chord", "p, local key"]
    yield Table("2", "Table 2: % correct, without and with the key's acoustic model", columns, rows)

    rows = []
    for (name, (config, variant)), seconds in itertools.product(systems.items(), (30, 60)):
        excerpts = (_excerpts(variant, seconds, position) for position in _POSITIONS.values())
        runs = [study.trial(config, train, scored, each) for each in excerpts]
        figures = (percent(share(run, f)) for f in ("chords", "local_key") for run in runs)
        rows.append([name, str(seconds), *figures])
    columns = [f"{figure}, {where}" for figure in ("chord", "key") for where in _POSITIONS]
    yield Table("4", "Table 4: % correct in excerpts", ["changes", "seconds", *columns], rows)


def basic_triads(song: Song) -> Song:
    """The song with every chord unlabelled but the plain triads and their inversions."""
    triads = {chord.intervals for chord in VOCABULARIES["triads"].chords if chord.root is not None}
    chords = [
        c if parse_chord(c.label).intervals in triads else replace(c, label="X")
        for c in song.chords
    ]
    return replace(song, chords=chords)


def _search(
    study: Study, config: Config, weight: str, train: Sequence[Song], development: Sequence[Song]
) -> Config:
    """The config with the value of one weight that gives the most right chords and keys."""

    def merit(candidate: Config) -> float:
        marks = study.trial(candidate, train, development)
        return (share(marks) or 0) + (share(marks, "local_key") or 0)

    return max((config.updated({"structure": {weight: v}}) for v in _GRID[weight]), key=merit)


def _excerpts(variant: Variant, seconds: float, position: float) -> Variant:
    name = f"{variant.name} {seconds} s at {position}".strip()
    return replace(variant, name=name, before=lambda _, track: track.excerpt(seconds, position))


def _figures(marks: Sequence[Marks]) -> list[str]:
    return [percent(share(marks, figure)) for figure in _FIGURES]
