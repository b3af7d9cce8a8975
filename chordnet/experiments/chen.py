"""Tables 1 and 2 of Chen et al. (2012), over four folds."""

from collections.abc import Iterator
from typing import Any

from chordnet.experiments.runner import Condition, Experiment
from chordnet.experiments.scoring import Figures, SongScores, TimedExample, score_song
from chordnet.experiments.tables import Table
from chordnet.model import ChordModel
from chordnet.model.decoders.durations import DurationModels

_BAYES = {"kind": "framewise"}
_DURATIONS = {"kind": "durations", "models": 1}
_CLUSTERED = {"kind": "durations", "models": 4}
_PRIOR = {"moves": "prior"}
# Each system's structure, and the row that it is compared with.
_SYSTEMS: dict[tuple[str, str], tuple[dict[str, Any], int]] = {
    ("frame", "Bayes"): (_BAYES, 0),
    ("frame", "Bayes + smoothing"): (_BAYES | {"majority": 15}, 0),
    ("frame", "HMM"): ({}, 1),
    ("beat", "Bayes"): (_BAYES, 0),
    ("beat", "modified Bayes"): (_BAYES | {"stay": 3}, 3),
    ("beat", "HMM"): ({}, 4),
    ("durations", "Bayes"): (_DURATIONS | _PRIOR, 4),
    ("durations", "DHMM"): (_DURATIONS, 6),
    ("clustered durations", "Bayes"): (_CLUSTERED | _PRIOR, 6),
    ("clustered durations", "DHMM"): (_CLUSTERED, 7),
}
_COLUMNS = ["level", "model", "recall", "gain", "over"]


def tables(experiment: Experiment) -> Iterator[Table]:
    names, rows = list(_SYSTEMS), []
    results: dict[tuple[str, str], SongScores] = {}

    def row(name: tuple[str, str], scores: SongScores, base: tuple[str, str]) -> list[str]:
        gain = (
            ["", ""] if scores is results[base] else [scores.gain(results[base]), ", ".join(base)]
        )
        return [*name, scores.interval(), *gain]

    for name, (structure, base) in _SYSTEMS.items():
        grid = "fixed" if name[0] == "frame" else "beats"
        config = experiment.config("chen-hmm", grid=grid, structure=structure)
        results[name] = experiment.cross_validate(config)
        rows.append(row(name, results[name], names[base]))
    yield Table("1", "Table 1: % of the time with a major or minor chord", _COLUMNS, rows)
    rows = []
    for name in (("durations", "Bayes"), ("durations", "DHMM")):
        config = experiment.config("chen-hmm", structure=_SYSTEMS[name][0])
        scores = experiment.cross_validate(config, Condition("oracle", score=_with_true_changes))
        rows.append(row(name, scores, name))
    yield Table("2", "Table 2: with each song's true transitions", _COLUMNS, rows)


def _with_true_changes(model: ChordModel, song: TimedExample) -> Figures:
    assert isinstance(model.structure, DurationModels)
    model.structure.fit_transitions([song.example], smoothing=1e-9)
    return score_song(model, song, no_chord=False)
